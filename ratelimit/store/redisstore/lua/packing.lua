-- Numbers are sent and stored in binary, which Redis reads far faster than text.

local packing = rawget(_G, 'struct')

-- This replaces the library on a server that lacks it. It knows little-endian B, H,
-- I<n> and d, and no negative numbers.
if not packing then
  local function size(code, width)
    return ({ B = 1, H = 2, d = 8 })[code] or tonumber(width)
  end

  local function bytes(n, count)
    local text = ''
    for _ = 1, count do
      text = text .. string.char(n % 256)
      n = math.floor(n / 256)
    end
    return text
  end

  local function number(text, at, count)
    local n = 0
    for i = at + count - 1, at, -1 do
      n = n * 256 + text:byte(i)
    end
    return n
  end

  local function pack(layout, ...)
    local values = { ... }
    local parts = {}
    for code, width in layout:gmatch('(%a)(%d?)') do
      local n = values[#parts + 1]
      if code == 'd' and n > 0 then
        local fraction, exponent = math.frexp(n)
        local mantissa = (fraction * 2 - 1) * 2 ^ 52
        parts[#parts + 1] = bytes(mantissa, 6) .. bytes((exponent + 1022) * 16 + math.floor(mantissa / 2 ^ 48), 2)
      else
        parts[#parts + 1] = bytes(n, size(code, width))
      end
    end
    return table.concat(parts)
  end

  local function unpackFrom(layout, text, at)
    local values = {}
    at = at or 1
    for code, width in layout:gmatch('(%a)(%d?)') do
      local n
      if code == 'd' then
        local top = number(text, at + 6, 2)
        local mantissa = top % 16 * 2 ^ 48 + number(text, at, 6)
        n = top == 0 and 0 or math.ldexp(2 ^ 52 + mantissa, math.floor(top / 16) - 1075)
      else
        n = number(text, at, size(code, width))
      end
      values[#values + 1] = n
      at = at + size(code, width)
    end
    values[#values + 1] = at
    return unpack(values)
  end

  packing = { pack = pack, unpack = unpackFrom }
end

local encode, decode = packing.pack, packing.unpack
