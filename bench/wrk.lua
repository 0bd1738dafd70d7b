-- Arguments: method, body, and any tokens to take turns with. Prints one line of JSON.
-- IDS may list ids, which take turns as {id} in the path and the body. There, {n} is the id's position.

function init(args)
  wrk.method, requests, sent = args[1], {}, 0
  if args[2] ~= "" then wrk.body = args[2] end
  for at = 3, #args do
    wrk.headers["Authorization"] = "Bearer " .. args[at]
    table.insert(requests, wrk.format())
  end
  for id in (os.getenv("IDS") or ""):gmatch("%S+") do
    sent = sent + 1
    local function fill(text) return text and (text:gsub("{id}", id):gsub("{n}", sent)) end
    requests[sent] = wrk.format(nil, fill(wrk.path), nil, fill(wrk.body))
  end
  if #requests == 0 then requests[1] = wrk.format() end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"rate":%f,"p50":%f,"p99":%f,"failed":%d}',
    summary.requests / summary.duration * 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    e.status + e.connect + e.read + e.write + e.timeout))
end
