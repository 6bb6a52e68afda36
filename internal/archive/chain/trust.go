package chain

import (
	"errors"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// maxLookaheads bounds the work that a file full of strangers' keys can cause.
// A sound archive needs one for each key that was lost.
const maxLookaheads = 16

// trust judges valid records, in the order of the chain. The package comment has the rules.
type trust struct {
	files    seal.Files
	keys     map[string]bool // the given ones, and those that they endorse
	anyKey   bool            // none were given
	last     bool            // the verdict on the record before
	lookedUp int
}

func newTrust(files seal.Files, given []string) trust {
	t := trust{files: files, keys: map[string]bool{}, anyKey: len(given) == 0}
	for _, key := range given {
		t.keys[key] = true
	}
	return t
}

// follows reports whether r is the next link after last, by the same key or by one that this endorses.
func follows(last, r *seal.Record) bool {
	linked := last.N > 0 && r.N == last.N+1 && r.Prev == last.Hash && r.Archive == last.Archive
	return linked && (r.Key == last.Key || r.NewKey && r.EndorsedBy(last.Key))
}

// judge reports whether r, which is at the given place and comes after last, is trusted.
func (t *trust) judge(last, r *seal.Record, at Place) (trusted bool, err error) {
	linked := follows(last, r)
	switch {
	case linked && r.Key == last.Key:
		trusted = t.last
	case t.keys[r.Key]:
		trusted = true
	case linked && t.keys[last.Key], t.anyKey && (last.N == 0 || r.NewKey):
		t.keys[r.Key] = true
		trusted = true
	case linked: // on the way to a trusted key, or not, as the record before
		trusted = t.last
	case !t.anyKey && t.lookedUp < maxLookaheads:
		t.lookedUp++
		trusted, err = t.leadsToTrustedKey(*r, at)
	}
	t.last = trusted
	return trusted, err
}

// leadsToTrustedKey follows the chain from last, which is at the given place, as far as it is unbroken.
func (t *trust) leadsToTrustedKey(last seal.Record, at Place) (bool, error) {
	later, err := namesAfter(t.files, at.Name)
	if err != nil {
		return false, err
	}
	visit := func(l *sealLine) error {
		if l.valid && follows(&last, &l.Record) { // others may be a stranger's, and abandoned
			last = l.Record
		}
		if t.keys[last.Key] {
			return errEnough
		}
		return nil
	}
	err = eachLineAt(t.files, at, visit)
	for i := 0; err == nil && i < len(later); i++ {
		err = eachLineAt(t.files, Place{Name: later[i]}, visit)
	}
	if errors.Is(err, errEnough) {
		return true, nil
	}
	return false, err
}

// vouchesFor reports whether a record by the given key would be trusted after last.
func (t *trust) vouchesFor(key string, last *seal.Record) bool {
	return t.keys[key] || t.last && key == last.Key
}
