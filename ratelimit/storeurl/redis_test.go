package storeurl

import (
	"fmt"
	"testing"
)

func TestSentinelOptions(t *testing.T) {
	for rest, want := range map[string]string{
		"//one/main": "[one:26379] main 0 : :",
		"//bot:p%40ss@one:1,[::1]:2,three/main/3?sentinel_password=s": "[one:1 [::1]:2 three:26379] main 3 bot:p@ss :s",
		"//one/3?master_name=main&addr=two:2&password=p":              "[one:26379 two:2] main 3 :p :",
	} {
		u, addrs, err := parse("redis", rest, "26379")
		if err != nil {
			t.Fatalf("%s: %v", rest, err)
		}
		o, err := sentinelOptions(*u, addrs)
		if err != nil {
			t.Fatalf("%s: %v", rest, err)
		}
		got := fmt.Sprintf("%v %s %d %s:%s %s:%s", o.SentinelAddrs, o.MasterName, o.DB, o.Username, o.Password, o.SentinelUsername, o.SentinelPassword)
		if got != want {
			t.Errorf("%s gives %q, want %q", rest, got, want)
		}
	}
}
