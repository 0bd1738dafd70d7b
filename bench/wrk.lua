-- Arguments: method, body, and any tokens to take turns with. Prints one line of JSON.
-- Or REQUESTS names a file with a token, a path and a body on each line. There, ######## is a new number each time.

function init(args)
  wrk.method, requests, sent = args[1], {}, 0
  if args[2] ~= "" then wrk.body = args[2] end
  for at = 3, #args do
    wrk.headers["Authorization"] = "Bearer " .. args[at]
    table.insert(requests, wrk.format())
  end
  if os.getenv("REQUESTS") then
    for line in io.lines(os.getenv("REQUESTS")) do
      local token, path, body = line:match("(.-)\t(.-)\t(.*)")
      wrk.headers["Authorization"] = "Bearer " .. token
      table.insert(requests, wrk.format(nil, path, nil, body ~= "" and body or nil))
    end
    sent = tonumber(os.getenv("FIRST"))
  end
  if #requests == 0 then requests[1] = wrk.format() end
end

function request()
  sent = sent + 1
  return (requests[sent % #requests + 1]:gsub("########", string.format("%08d", sent)))
end

function done(summary)
  local e = summary.errors
  print(string.format('{"rate":%f,"failed":%d}',
    summary.requests / summary.duration * 1e6,
    e.status + e.connect + e.read + e.write + e.timeout))
end
