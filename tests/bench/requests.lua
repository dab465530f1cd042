-- For wrk: browser-like requests of about 300 bytes, in absolute form.
-- Arguments: origin, path prefix, file set, number of files, order, Connection, and a first number.
--   order "random": any of the files.
--   order "new": a URL that was never asked for, numbered from the first number.
--   order "old": any of the URLs that "new" has numbered below the first number.
--   order "replay": staggered copies of a trace, from the first number on. Each copy has its own
--     URLs, and new ones when it starts again. Two more arguments: a file that lists the trace's
--     file numbers, and the number of copies.

local prefix, suffix, set, files, order, number, copies
local prepared, trace = {}, {}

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
    if order == "replay" then
        copies = tonumber(arguments[9])
        for line in io.lines(arguments[8]) do
            trace[#trace + 1] = line
        end
    end
end

local function replay()
    local copy = number % copies
    local position = math.floor(number / copies) + math.floor(copy * #trace / copies)
    number = number + 1
    return build(math.floor(position / #trace) * copies + copy, trace[position % #trace + 1])
end

function request()
    if order == "replay" then
        return replay()
    end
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
