package bottest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
)

// The values of a command's contexts and integration_types.
const (
	contextGuild          = 0
	contextBotDM          = 1
	contextPrivateChannel = 2

	guildInstall = 0
	userInstall  = 1
)

// availability says where a global command is offered. A nil list sets no limit.
type availability struct {
	Contexts         []int `json:"contexts"`
	IntegrationTypes []int `json:"integration_types"`
}

func (a availability) check() *failure {
	return cmp.Or(checkEnumList("contexts", a.Contexts, contextPrivateChannel),
		checkEnumList("integration_types", a.IntegrationTypes, userInstall))
}

func checkEnumList(field string, values []int, highest int) *failure {
	if values == nil {
		return nil
	}
	for _, value := range values {
		if value < 0 || value > highest {
			return invalid(field, "Value %d is not a valid enum value.", value)
		}
	}
	return checkCount(field, len(values), 1, highest+1)
}

// checkAvailable says why a client would not offer the command in a channel.
func (a Actor) checkAvailable(c Command, in *channel) error {
	var where availability
	_ = json.Unmarshal(c.JSON, &where) // it was checked when it was registered
	if where.Contexts == nil && c.DMPermission != nil && !*c.DMPermission {
		where.Contexts = []int{contextGuild}
	}
	allows := func(values []int, value int) bool { return values == nil || slices.Contains(values, value) }
	userInstalled := a.UserInstalled || in.botAbsent()
	switch {
	case in.guild == nil && !allows(where.Contexts, contextBotDM):
		return fmt.Errorf("the command %q is not offered in DMs", c.Name)
	case in.guild != nil && !allows(where.Contexts, contextGuild):
		return fmt.Errorf("the command %q is not offered in guilds", c.Name)
	case userInstalled && !allows(where.IntegrationTypes, userInstall):
		return fmt.Errorf("the command %q is not offered to user installs", c.Name)
	case !userInstalled && !allows(where.IntegrationTypes, guildInstall):
		return fmt.Errorf("the command %q is offered only to user installs", c.Name)
	}
	return nil
}
