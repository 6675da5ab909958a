test("every sign shows the same greeting", function()
  start("2027-01-04T09:41")
  advance(4)
  for _, name in ipairs { "cl3000", "bx5e", "bx5q", "bx6e", "bx6q", "ddp", "coolledx", "lcy", "oled485" } do
    expect(sign(name).text, "欢迎")
  end
end)
