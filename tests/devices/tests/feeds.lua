local function value(code)
  return emit("run", "return " .. code)
end

test("a stated time is in the site's time zone, and has all that now() has", function()
  expect(value("tostring(time.parse('2027-07-01T10:00:00Z'))"), "2027-07-01T12:00:00+02:00")
  expect(value("time.parse('2027-01-04 13:00').unix - now().unix"), 3600)
  expect(value("time.at(86400.25):in_zone('UTC'):format('%F %T%.3f')"), "1970-01-02 00:00:00.250")
  expect(value("time.at(-0.5).millisecond"), 500)
  expect(value("select(2, time.parse('soon')):match('^expected a time.*got \"soon\"$') ~= nil"), true)
  expect(value("{ time.at(1) == time.at(1), time.at(1) < time.at(2), time.at(3) - time.at(0.5) }"), { true, true, 2.5 })
  expect(value("time.parse(nil) == nil"), true)
  expect(value("log.cause(select(2, pcall(time.at, 1799060400000))):match('milliseconds')"), "milliseconds")
end)

test("now warns of an argument, and still gives the present", function()
  expect(value("now('%H').hour"), 12)
  expect(logged()[1]:match("warning: .*now takes no argument") ~= nil, true)
end)

test("a part of an address is escaped as RFC 3986 says", function()
  expect(value([[http.escape("a b/ü~-._+&\255")]]), "a%20b%2F%C3%BC~-._%2B%26%FF")
  expect(value("http.query { stop = 'A&1', line = { 4, 7.0 }, live = true }"), "line=4&line=7&live=true&stop=A%261")
  expect(value("http.query {}"), "")
end)

test("elements are found at any depth and under any prefix", function()
  emit("run", [[root = xml.parse("<a><s:b n='1'>x<b n='2'>y</b></s:b><ab/><b n='3'/></a>")]])
  expect(value("xml.find(root, 'b')").text, "xy")
  expect(value("{ #xml.find_all(root, 'b'), #xml.find_all(root, 's:b') }"), { 3, 1 })
  expect(value("xml.find_all(root, 'b')[3].attributes"), { n = "3" })
  expect(value("xml.find(root, 'c') == nil"), true)
  expect(value("(function() root.children = { root } return pcall(xml.find, root, 'c') end)()"), false)
end)

test("a ticker shows a feed's headlines, and keeps them when the feed is cut short", function()
  local rss = "<rss><channel><item><title>One &amp; <![CDATA[<b>two</b>]]></title></item>"
    .. "<item><description>Three</description></item></channel></rss>"
  stub_http("https://example.org/", rss)
  emit("run", [[
    local news = require("signwright.poll") { url = "https://example.org/", key = "news", read = xml.headlines }
    sign("hall"):playlist { require("signwright.ticker") { items = news } }]])
  advance(1)
  stub_http("https://example.org/", rss:sub(1, 90))
  advance("6m")
  expect(sign("hall").text, "One & two * Three")
  expect(logged()[1]:match("news: .*line 1 of the XML") ~= nil, true)
end)

test("a ticker leaves out the items that a slide has no room for", function()
  emit("run", [[sign("hall"):playlist { require("signwright.ticker") { ("ä"):rep(3996), "b", "c" } }]])
  expect(sign("hall").text:sub(-6), "ä * b")
end)
