package reply

import (
	"context"
	"net/http"
	"time"

	"github.com/breather/breather/bot/internal/rest"
)

// noticeEditTime bounds an edit of a notice, because a call whose turn has come waits for it.
const noticeEditTime = 2 * time.Second

// HasNotice implements [Replier].
func (r *Interaction) HasNotice() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.hasNotice()
}

func (r *Interaction) hasNotice() bool { return r.placeholder != nil && !r.placeholder.spinner }

// EditNotice implements [Replier].
func (r *Interaction) EditNotice(notice *Data) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.hasNotice() {
		return nil
	}
	s := r.placeholder
	request := rest.Request{Method: http.MethodPatch, URL: r.messageURL(s.id), Body: edit{replacing(notice)}}
	if err := r.do(r.age()+noticeEditTime, request); err != nil {
		s.unconfirmed = append(s.unconfirmed, notice.Content)
		return err
	}
	s.text = notice.Content
	return nil
}

// EditNotice implements [Replier].
func (r *Message) EditNotice(notice *Data) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.notice.ID == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(r.ctx, noticeEditTime)
	defer cancel()
	request := r.notice.request(http.MethodPatch)
	request.Body = edit{replacing(notice)}
	return r.client.Do(ctx, request)
}
