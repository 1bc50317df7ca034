package main

import "testing"

func TestRobCountsEachTargetAndAskSettles(t *testing.T) {
	t.Parallel()
	p := start(t, launch{})
	p.send("/rob target:bob", "/rob target:bob", ":limits rob", "/ask question:\"is it going to rain on the day of the big party at the lake or will it be dry\"", "/ask why")
	wantInOrder(t, p.finish(), "You take", "for that person", "per member by option:target 102", "100 tokens", "You are on cooldown")
}
