-- Arguments: method and body. Prints one line of JSON.
local threads = {}
function setup(thread) table.insert(threads, thread) end

function init(args)
  wrk.method, wrk.body, failed = args[1], args[2], 0
end

function response(status)
  if status < 200 or status > 299 then failed = failed + 1 end
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"rate":%f,"p50":%f,"p99":%f,"failed":%d}',
    summary.requests / summary.duration * 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3,
    threads[1]:get("failed") + e.connect + e.read + e.write + e.timeout))
end
