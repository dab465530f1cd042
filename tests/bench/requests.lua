-- For wrk: browser-like requests of about 300 bytes, in absolute form.
-- Arguments: origin, path prefix, file set, number of files, order, Connection, and a first number.
--   order "random": any of the files.
--   order "new": a URL that was never asked for, numbered from the first number.
--   order "old": any of the URLs that "new" has numbered below the first number.

local prefix, suffix, set, files, order, number
local prepared = {}

local function build(tag, file)
    return prefix .. tag .. "/" .. set .. "/" .. file .. suffix
end

function init(arguments)
    prefix = "GET http://" .. arguments[1] .. arguments[2]
    set, files, order = arguments[3], tonumber(arguments[4]), arguments[5]
    number = tonumber(arguments[7])
    suffix = " HTTP/1.1\r\nHost: " .. arguments[1] .. "\r\n" ..
        "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0\r\n" ..
        "Accept: text/html,*/*;q=0.8\r\nAccept-Language: en-US,en;q=0.5\r\n" ..
        "Accept-Encoding: gzip, deflate\r\nConnection: " .. arguments[6] .. "\r\n\r\n"
    for file = 0, order == "random" and files - 1 or -1 do
        prepared[file + 1] = build("", file)
    end
end

function request()
    if order == "random" then
        return prepared[math.random(files)]
    end
    local chosen = order == "old" and math.random(number) - 1 or number
    if order == "new" then
        number = number + 1
    end
    return build(chosen, chosen % files)
end

function done(summary, latency)
    local errors = summary.errors
    print(string.format("result %d %d %d %d %d", summary.requests, summary.bytes, summary.duration,
        latency:percentile(99), errors.connect + errors.read + errors.write + errors.status))
end
