package reply

import (
	"net/http"

	"github.com/breather/breather/bot/internal/markup"
	"github.com/breather/breather/bot/internal/rest"
	"github.com/breather/breather/internal/texts"
)

// A placeholder is a spinner or a notice that keeps the place of a reply.
type placeholder struct {
	id         string
	visibility Visibility
	spinner    bool
	// text is what a notice says.
	text string
	// unconfirmed holds the texts of edits that failed, and may have arrived all the same.
	unconfirmed []string
	// guessed means that nobody chose the visibility, so a reply need not keep to it.
	guessed bool
}

// takes reports whether a reply may appear in the placeholder's place.
func (s *placeholder) takes(v Visibility) bool {
	return v == s.visibility || s.visibility == Private && !s.guessed
}

// ShowNotice shows a notice that the next reply replaces. It defers the interaction
// first, and fails only if that does.
func (r *Interaction) ShowNotice(notice *Data) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.callback == 0 {
		if err := r.respond(r.deferral(visibilityOf(notice))); err != nil {
			return err
		}
	}
	_ = r.showNotice(notice) // the result can still be delivered
	return nil
}

// ShowNoticeInPlace is ShowNotice for a caller who may have deferred, and will then edit that
// response. The notice goes into a public spinner too, as a private one would delete it.
func (r *Interaction) ShowNoticeInPlace(notice *Data) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.callback == 0 {
		if err := r.acknowledge(r.deferral(visibilityOf(notice))); err != nil && !r.recovers(err) {
			return err
		}
	}
	if s := r.placeholder; s != nil && s.visibility == Public {
		notice = As(notice, Public)
	}
	_ = r.showNotice(notice) // the result can still be delivered
	return nil
}

func (r *Interaction) showNotice(notice *Data) error {
	last := r.last
	v := visibilityOf(notice)
	if r.placeholder != nil && r.placeholder.takes(v) {
		v = r.placeholder.visibility
	}
	if err := r.send(notice); err != nil {
		return err
	}
	r.placeholder = &placeholder{id: r.last, visibility: v, text: notice.Content}
	r.last = last
	return nil
}

// deferAgain is a deferral of an interaction that was acknowledged before. What
// follows a private one is private, and a queue's notice is replaced, because the wait is over.
func (r *Interaction) deferAgain(v Visibility) error {
	working := markup.Cut(texts.Write(r.Language, texts.Working, nil), markup.MaxContent)
	s := r.placeholder
	switch {
	case v == Private && (s == nil || s.visibility == Public):
		return r.showNotice(Text(working, Private))
	case s != nil && !s.spinner && s.text != working:
		_ = r.showNotice(Text(working, s.visibility)) // the call goes on without it
	}
	if v == Private && r.placeholder != nil {
		r.placeholder.guessed = false
	}
	return nil
}

func (r *Interaction) dropPlaceholder() {
	if s := r.placeholder; s != nil {
		r.placeholder = nil
		// The user has their answer even if this fails.
		_ = r.do(TokenLife, rest.Request{Method: http.MethodDelete, URL: r.messageURL(s.id)})
	}
}
