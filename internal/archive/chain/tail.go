package chain

import (
	"fmt"
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// Tail is the end of one seal file.
type Tail struct {
	Head    seal.Record // the last record that belongs to the chain; zero if there is none
	Batch   seal.Record // the last one before it that covers data, if that is near
	End     int64       // of Head's line
	Torn    bool        // all that follows Head could be from writes that broke off
	IsClean bool        // there is a Head, and nothing follows it
}

// ReadTail finds the end of a file's chain, as a rule from the last lines alone. It passes
// over what someone has appended: copies of earlier records, and records of a key that
// is neither given nor endorsed. With no keys, it believes a record that says its key is new.
//
// If the whole file is by another key, so is Head.
func ReadTail(files seal.Files, name seal.Name, keys []string) (Tail, error) {
	const tailBytes = 32 << 10
	from := Place{Name: name, Offset: max(sizeOf(files, name.Seal())-tailBytes, 0)}
	t, err := readTailFrom(files, from, keys)
	// Appended lines may fill the whole tail. Then it has no record, a stranger's,
	// or one that the data goes beyond, and only the lines before can tell.
	isOurs := t.Head.N > 0 && (len(keys) == 0 || slices.Contains(keys, t.Head.Key))
	isSure := err == nil && isOurs && sizeOf(files, name.Data()) <= t.Head.Offset+t.Head.Length
	if !isSure && from.Offset > 0 {
		t, err = readTailFrom(files, Place{Name: name}, keys)
	}
	if err != nil {
		return Tail{}, fmt.Errorf("read %s: %w", name.Seal(), err)
	}
	return t, nil
}

// ReadFirst returns the first record of a seal file, if it is valid and was written for that file. Otherwise
// it is zero. Whether its key is trusted, and whether this release knows its version, is for the caller to ask.
func ReadFirst(files seal.Files, name seal.Name) (seal.Record, error) {
	l, err := readFirst(files, name)
	if !l.valid || l.File != name.Data() {
		return seal.Record{}, err
	}
	return l.Record, err
}

// sizeOf returns 0 for a file that must be read from its start: one that is gone, gzipped, or in a bucket.
func sizeOf(files seal.Files, file string) int64 {
	dir, isDir := files.(seal.Dir)
	if !isDir {
		return 0
	}
	info, err := os.Stat(dir.Path(file))
	if err != nil {
		return 0
	}
	return info.Size()
}

func readTailFrom(files seal.Files, from Place, keys []string) (Tail, error) {
	var t Tail
	file := from.Name.Data()
	err := eachLineAt(files, from, func(l *sealLine) error {
		keyFits := t.Head.N == 0 || l.Key == t.Head.Key ||
			l.NewKey && (len(keys) == 0 || slices.Contains(keys, l.Key) || follows(&t.Head, &l.Record))
		if l.valid && keyFits && l.V > seal.Version {
			return newerError(l)
		}
		if !l.valid || !keyFits || l.File != file || l.N <= t.Head.N {
			t.Torn = (t.Torn || l.offset == t.End) && seal.IsTorn(l.text)
			t.IsClean = false
			return nil
		}
		t.Head = l.Record
		t.End = l.offset + int64(len(l.text))
		t.Torn, t.IsClean = false, true
		if l.Length > 0 {
			t.Batch = l.Record
		}
		return nil
	})
	return t, err
}

func newerError(l *sealLine) error { return fmt.Errorf("%w (version %d)", seal.ErrNewer, l.V) }
