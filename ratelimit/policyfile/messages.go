package policyfile

import (
	"go.yaml.in/yaml/v3"

	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/texts"
	"github.com/breather/breather/ratelimit"
)

type message = ratelimit.Message

// A translation is all that the file has for one locale.
type translation struct {
	denial message
	others map[string]string
}

// messageKeys are those of the catalogue.
var messageKeys = func() (keys []key[translation]) {
	for _, name := range texts.Keys() {
		keys = append(keys, key[translation]{name, func(d *decoder, v value, t *translation) { t.set(name, d.message(v)) }})
	}
	return keys
}()

func (t *translation) set(name, text string) {
	switch texts.Key(name) {
	case texts.Title:
		t.denial.Title = text
	case texts.Cooldown:
		t.denial.Text = text
	default:
		t.others[name] = text
	}
}

func (d *decoder) messages(v value, c *config) {
	d.named(v, enum.Fold, func(written string, v value) {
		locale, err := texts.ParseLocale(written)
		if err != nil {
			d.failOn(v.at.line, v.at.parent, err.Error())
			return
		}
		v.at = d.places.add(step{parent: v.at.parent, name: locale}, v.at.line)
		t := translation{others: map[string]string{}}
		if v.Kind == yaml.MappingNode {
			readKeys(d, v, d.pairs(v, enum.Fold), messageKeys, &t)
		} else {
			t.denial.Text = d.message(v)
		}
		c.Messages = withEntry(c.Messages, locale, t.denial)
		if len(t.others) > 0 {
			c.Texts = withEntry(c.Texts, locale, t.others)
		}
	})
}

// withEntry sets an entry of a map that may be nil.
func withEntry[V any](entries map[string]V, name string, entry V) map[string]V {
	if entries == nil {
		entries = map[string]V{}
	}
	entries[name] = entry
	return entries
}
