-- mulAddDiv divides a*b+c by d exactly, though the product may be too great for
-- a double. A quotient that reaches go.FOREVER stays there.
local function mulAddDiv(a, b, c, d)
  local sum = a * b + c
  if sum < go.FOREVER then
    local remainder = sum % d
    return (sum - remainder) / d, remainder
  end
  local function divide(n, by)
    local remainder = math.fmod(n, by)
    return (n - remainder) / by, remainder
  end
  -- Long multiplication, in the widest digits that keep each step below 2^53,
  -- with b and the result both held as a quotient and a remainder.
  local _, bits = math.frexp(d)
  local radix = 2 ^ math.max(53 - bits, 1)
  local quotient, remainder = divide(c, d)
  local bQuotient, bRemainder = divide(b, d)
  while a > 0 do
    local digit, carry
    a, digit = divide(a, radix)
    carry, remainder = divide(digit * bRemainder + remainder, d)
    quotient = quotient + digit * bQuotient + carry
    carry, bRemainder = divide(bRemainder * radix, d)
    bQuotient = bQuotient * radix + carry
  end
  if quotient >= go.FOREVER then
    return go.FOREVER, 0
  end
  return quotient, remainder
end
