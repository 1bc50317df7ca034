package ratelimit

// Layer names where a field's value comes from.
type Layer string

// The layers. Each goes over those before it, field by field.
const (
	LayerBuiltIn Layer = "built-in"
	LayerDefault Layer = "default"
	LayerLimiter Layer = "limiter"
	// LayerCode is the command's declaration, and LayerFile its entry in [Config.Commands].
	LayerCode Layer = "code"
	LayerFile Layer = "file"
	// LayerCall is the limit in [Call.Limit].
	LayerCall Layer = "call"
	// LayerOverride is a bot-wide override, and LayerServer a server's.
	LayerOverride Layer = "override"
	LayerServer   Layer = "server"
	LayerRole     Layer = "role"
)
