package storeurl_test

import (
	"fmt"

	"github.com/breather/breather/ratelimit/storeurl"
)

func ExampleOpen() {
	limits, err := storeurl.Open("memory", storeurl.Options{Fallback: true})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer limits.Close()

	_, err = storeurl.Open("redis-sentinel://:secret@one,two,three", storeurl.Options{})
	fmt.Println(err)
	// Output:
	// store URL (redis-sentinel): the master's name must follow the hosts, as in redis-sentinel://HOST/mymaster
}
