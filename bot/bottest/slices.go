package bottest

import "slices"

func find[T any](items []T, match func(T) bool) (item T, found bool) {
	if at := slices.IndexFunc(items, match); at >= 0 {
		return items[at], true
	}
	return item, false
}

// without removes an item from a slice, in place.
func without[T comparable](items []T, item T) []T {
	return slices.DeleteFunc(items, func(other T) bool { return other == item })
}
