package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// idFile has the archive's id, which is a ULID. Its time gives the first day.
const idFile = "archive.id"

// recoverWriter makes the writer from the key file and from what the bucket has.
func (a *Archive) recoverWriter(ctx context.Context) (*writer, error) {
	w := &writer{Archive: a, keys: seal.OwnKeys(a.opts.KeyFile)}
	if err := w.findEnd(ctx); err != nil {
		return nil, err
	}
	if err := w.loadKey(); err != nil {
		return nil, err
	}
	w.publishKey()
	if a.history.head != w.head.Hash {
		a.history = history{head: w.head.Hash}
	}
	return w, nil
}

// findEnd finds the last record and the next name, and completes a pair that lacks its seal.
func (w *writer) findEnd(ctx context.Context) error {
	if err := w.findHead(ctx); err != nil {
		return err
	}
	if w.head.N == 0 {
		if err := w.findBeginning(ctx); err != nil || w.id == "" {
			return err
		}
	}
	for w.head.N == 0 || w.trusts(w.head.Key) { // after a stranger's record we must not go on, which loadKey says
		if w.head.V > seal.Version {
			return fmt.Errorf("%s: %w (version %d)", w.bucket, seal.ErrNewer, w.head.V)
		}
		p, err := w.pairAt(ctx, w.next)
		if err != nil || !p.isTaken() {
			return err
		}
		if err := w.takeOver(ctx, p); err != nil {
			return err
		}
	}
	return nil
}

// findHead goes back from the last object to the last seal.
func (w *writer) findHead(ctx context.Context) error {
	for pairs, err := range w.backward(ctx, afterAll) {
		if err != nil {
			return err
		}
		for _, p := range pairs {
			r, err := w.recordOf(ctx, p)
			if err != nil {
				return err
			}
			if r.N > 0 && !w.isDisowned(p, &r) {
				w.advance(r)
				return nil
			}
		}
	}
	return nil
}

// isDisowned reports whether a record is a stranger's, and has been deleted. Under a lock, hiding it is all that its finder can do.
func (w *writer) isDisowned(p pair, r *seal.Record) bool {
	return !w.trusts(r.Key) && (p.data.Hidden || p.seal.Hidden)
}

func (w *writer) trusts(key string) bool { return w.trustsAnyKey || slices.Contains(w.keys, key) }

// findBeginning is for an archive without a record. It leaves the id empty if there is none yet.
func (w *writer) findBeginning(ctx context.Context) error {
	local, err := w.bucket.First(ctx, "", func(file string) bool {
		_, isArchived := seal.ParseName(file)
		_, ours := parseName(file)
		return isArchived && !ours
	})
	if err != nil {
		return err
	}
	if local != "" {
		return fmt.Errorf("%s has %s, from an archive in a directory; that can be read there, but not continued, so choose another prefix", w.bucket, local)
	}
	objects, err := w.bucket.Objects(ctx, idFile)
	if err != nil || !objects[idFile].Exists() {
		return err
	}
	text, err := w.bucket.Read(ctx, objects[idFile])
	if err != nil {
		return err
	}
	id, err := ulid.ParseStrict(strings.TrimSpace(string(text)))
	if err != nil {
		return fmt.Errorf("%s/%s is not the id of an archive; remove it, or choose another prefix", w.bucket, idFile)
	}
	w.begin(id)
	return nil
}

func (w *writer) begin(id ulid.ULID) {
	w.id = id.String()
	w.next = seal.Name{Day: seal.Day(id.Timestamp()), Part: firstPart}
}

// takeOver deals with objects at the next name. They are the next record if its data
// carries a seal that follows the head, and no other seal is there. If not, the name is passed over.
func (w *writer) takeOver(ctx context.Context, p pair) error {
	r, line, err := w.enclosedRecord(ctx, p)
	if err != nil {
		return err
	}
	isNext := r.N == w.head.N+1 && r.Prev == w.head.Hash && r.Archive == w.id && !w.isDisowned(p, &r)
	if !isNext {
		w.passOver(p.name)
		return nil
	}
	switch {
	case !w.trusts(r.Key) || r.V > seal.Version: // not ours to complete
	case p.seal.Exists():
		err = w.compareSeal(ctx, p, line)
	default:
		err = w.createSeal(ctx, p.name, line)
	}
	if errors.Is(err, fs.ErrExist) {
		w.passOver(p.name)
		return nil
	}
	if err == nil {
		w.advance(r)
	}
	return err
}

func (w *writer) passOver(name seal.Name) {
	w.reportFault("an object that is not the archive's has the name of its next files; they get the name after it", reasonForeign, name.Stem()+dataSuffix)
	w.next = nameAfter(name)
}

// enclosedRecord returns the record that a pair's data carries, if that is signed and the data matches it.
func (w *writer) enclosedRecord(ctx context.Context, p pair) (r seal.Record, line []byte, err error) {
	files, err := w.fetch(ctx, p.data)
	if err != nil {
		return r, nil, err
	}
	line, err = seal.Enclosed(files, p.name)
	if err != nil {
		return r, nil, err
	}
	files[p.name.Seal()] = line
	err = chain.ReadFile(ctx, files, chain.Place{Name: p.name}, chain.Options{Visit: func(e *chain.Entry) error {
		if e.Trusted && !e.Changed && e.Hash == seal.Sum(line) {
			r = *e.Record
		}
		return nil
	}})
	if errors.Is(err, seal.ErrNewer) { // which stops us only if its key is ours
		r, err = chain.ReadFirst(files, p.name)
	}
	return r, line, err
}
