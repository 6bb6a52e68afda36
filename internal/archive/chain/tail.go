package chain

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// Tail is the end of one seal file.
type Tail struct {
	Head  seal.Record // the last record that belongs to the chain; zero if there is none
	Batch seal.Record // the last one before it that covers data, if that is near
	End   int64       // of Head's line
	Torn  bool        // all that follows Head could be from writes that broke off
}

// ReadTail reads only the end of a seal file, unless that is gzipped. Head is
// valid; whether its key can be trusted is for the caller to say.
func ReadTail(dir string, name seal.Name) (Tail, error) {
	var size int64
	if info, err := os.Stat(filepath.Join(dir, name.Seal())); err == nil {
		size = info.Size()
	}
	// The end may be all junk, so the search widens until it finds a record.
	for length := int64(32 << 10); ; length *= 8 {
		from := Place{Name: name, Offset: max(size-length, 0)}
		t, err := readTailFrom(dir, from)
		if err != nil {
			return Tail{}, fmt.Errorf("read %s: %w", name.Seal(), err)
		}
		if t.Head.N > 0 || from.Offset == 0 {
			return t, nil
		}
	}
}

func readTailFrom(dir string, from Place) (Tail, error) {
	var t Tail
	file := from.Name.Data()
	err := eachLineAt(dir, from, func(l *sealLine) error {
		keyFits := t.Head.N == 0 || l.Key == t.Head.Key || l.NewKey
		if l.valid && keyFits && l.V > seal.Version {
			return newerError(l)
		}
		if !l.valid || !keyFits || l.File != file || l.N <= t.Head.N {
			t.Torn = (t.Torn || l.offset == t.End) && seal.IsTorn(l.text)
			return nil
		}
		t.Head = l.Record
		t.End = l.offset + int64(len(l.text))
		t.Torn = false
		if l.Length > 0 {
			t.Batch = l.Record
		}
		return nil
	})
	return t, err
}

func newerError(l *sealLine) error { return fmt.Errorf("%w (version %d)", seal.ErrNewer, l.V) }
