// Package componentsv2 has Discord's numbers for Components V2, which discordgo v0.28.1 lacks.
package componentsv2

import "github.com/bwmarrin/discordgo"

// Flag marks a message that is made only of components. It cannot be taken off again.
const Flag discordgo.MessageFlags = 1 << 15

// The types of component that need the flag.
const (
	Section      discordgo.ComponentType = 9
	TextDisplay  discordgo.ComponentType = 10
	Thumbnail    discordgo.ComponentType = 11
	MediaGallery discordgo.ComponentType = 12
	File         discordgo.ComponentType = 13
	Separator    discordgo.ComponentType = 14
	Container    discordgo.ComponentType = 17
)

// The limits on a whole message.
const (
	MaxComponents = 40
	// MaxText is for all the text displays together.
	MaxText = 4000
)
