package memstore

import "github.com/breather/breather/ratelimit/store"

// A fullSubject is the key of a counter that has no smaller form.
type fullSubject struct {
	// counterHash comes first, so that a comparison rarely reads the text of another subject.
	counterHash uint64
	store.Subject
}

func (k fullSubject) hash(*store.Rule) uint64 { return k.counterHash }

func (k fullSubject) storeKey(rule *store.Rule) store.Key {
	return store.Key{Series: rule.Series, Subject: k.Subject}
}

// A violationsKey is the key of one user's violations of a counter.
type violationsKey struct {
	fullSubject
	offender string
}

func violationsKeyOf(at *subjectAddress, c *store.Counter, offender string) violationsKey {
	hash := counterHash(c.Rule, mixHash(at.hash)^hashText(offender))
	return violationsKey{fullSubject{hash, c.Subject}, offender}
}

func (k violationsKey) storeKey(rule *store.Rule) store.Key {
	return store.Key{Series: rule.Series, Subject: k.Subject, Offender: k.offender}
}
