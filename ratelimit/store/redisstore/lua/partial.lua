-- lowerCosts makes a take partial: it lowers each cost that may be divided to the
-- greatest multiple of step that fits them all.
function lowerCosts(counters, count, step)
  local fits = go.FOREVER
  for i = 1, count do
    local c = counters[i]
    if c.rule.divisible then
      fits = math.min(fits, c.cost, math.max(c.rule.capacity - c.used, 0))
    end
  end
  for i = 1, count do
    if counters[i].rule.divisible then
      counters[i].cost = math.max(fits - math.fmod(fits, step), step)
    end
  end
end
