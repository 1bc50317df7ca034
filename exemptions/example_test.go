package exemptions_test

import (
	"fmt"

	"github.com/breather/breather/exemptions"
)

// A server's grant holds in that server alone.
func ExampleSources_Find() {
	var grants exemptions.Grants
	grants.Put(exemptions.Grant{Guild: "900", Kind: exemptions.User, ID: "101", Command: "shop", Reason: "testing the shop"})
	sources := exemptions.Sources{Grants: &grants}

	for _, guild := range []string{"900", "901"} {
		found := sources.Find(&exemptions.Caller{Command: "shop buy", User: "101", Guild: guild}, nil)
		fmt.Printf("in %s: %t %q\n", guild, found.Reach == exemptions.InServer, found.Grant.Reason)
	}
	// Output:
	// in 900: true "testing the shop"
	// in 901: false ""
}

func ExampleParsePermission() {
	permission, err := exemptions.ParsePermission("Manage Server")
	fmt.Println(permission, err)
	// Output: 32 <nil>
}
