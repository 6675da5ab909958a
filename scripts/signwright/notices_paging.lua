-- Shows a long list a page at a time. Only the page `notices` uses this module.

local PAGE_LENGTH = 40

---Returns the items that the choice `page` asks for, and the buttons that lead to the others.
---@generic T
---@param view signwright.NoticesView
---@param items T[]
---@return T[], signwright.Part|false
return function(view, items)
  local count = math.max(1, math.ceil(#items / PAGE_LENGTH))
  local number = math.max(1, math.min(count, math.tointeger(tonumber(view.choices.page)) or 1))
  local shown = table.move(items, (number - 1) * PAGE_LENGTH + 1, math.min(#items, number * PAGE_LENGTH), 1, {})
  return shown, count > 1 and {
    row = {
      { button = view.translate("Back"), choose = { page = number - 1 }, disabled = number == 1 },
      { text = ("%d / %d"):format(number, count), grow = 0 },
      { button = view.translate("Next"), choose = { page = number + 1 }, disabled = number == count },
    },
  }
end
