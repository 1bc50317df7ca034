package bot

import (
	"cmp"
	"errors"
	"net/http"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/breather/breather/bot/internal/payload"
	"github.com/breather/breather/bot/internal/rest"
)

// knownApplication is what a bot with no gateway connection knows of its application.
type knownApplication struct {
	id atomic.Pointer[string]
	// mayFetch means that no gateway will tell the ID, so that Discord may be asked for it.
	mayFetch atomic.Bool
}

// learnApplication keeps the first ID that it is given, with which the commands can be registered.
func (b *Bot) learnApplication(id string) {
	known := &b.application.id
	if known.Load() == nil && payload.IsID(id) && known.CompareAndSwap(nil, new(id)) {
		b.askToRegister()
	}
}

// identity returns the IDs of the application and its bot user, or "" until they are known.
// Without a gateway the user is taken to have the application's ID, as all but the oldest bots do.
func (b *Bot) identity() (application, user string) {
	if id := b.application.id.Load(); id != nil {
		application = *id
	}
	state := b.session.State
	if state == nil {
		return application, application
	}
	state.RLock()
	defer state.RUnlock()
	if state.User != nil {
		user = state.User.ID
	}
	if state.Application != nil {
		application = cmp.Or(state.Application.ID, application)
	}
	return cmp.Or(application, user), cmp.Or(user, application)
}

// registerWithoutGateway has the commands registered although the session may never open.
func (b *Bot) registerWithoutGateway() {
	b.application.mayFetch.Store(true)
	b.askToRegister()
}

// applicationID returns "" if the ID is still to come from the gateway.
func (b *Bot) applicationID() (string, error) {
	if id, _ := b.identity(); id != "" || !b.application.mayFetch.Load() {
		return id, nil
	}
	var application struct{ ID string }
	request := rest.Request{Method: http.MethodGet, URL: discordgo.EndpointApplication("@me"), Into: &application}
	if err := b.rest.Do(b.accepting, request); err != nil {
		return "", err
	}
	if application.ID == "" {
		return "", errors.New("the answer about the application has no ID")
	}
	b.learnApplication(application.ID)
	return application.ID, nil
}
