package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// checkStoreOnce comes before the first write of a process. A store may take
// the headers for a lock or a condition, say that all is well, and ignore them.
func (w *writer) checkStoreOnce(ctx context.Context) error {
	if w.storeIsFit {
		return nil
	}
	if err := w.checkLocking(ctx); err != nil {
		return err
	}
	// Should the store overwrite the id, it does so with the same content.
	err := w.checkConditions(ctx, idFile, []byte(w.id+"\n"), w.opts.protection())
	w.storeIsFit = err == nil
	return err
}

// beginArchive creates the id of a new archive.
func (w *writer) beginArchive(ctx context.Context, id string) error {
	if err := w.checkLocking(ctx); err != nil {
		return err
	}
	return w.bucket.Create(ctx, idFile, []byte(id+"\n"), w.opts.protection())
}

func (a *Archive) checkLocking(ctx context.Context) error {
	if a.opts.Lock == (Lock{}) {
		return nil
	}
	locking, err := a.bucket.Locking(ctx)
	if err == nil && !locking.Enabled {
		err = fmt.Errorf("the bucket of %s does not have Object Lock enabled; enable it, or leave out the sink's lock", a.bucket)
	}
	return err
}

// checkConditions creates an object until the store refuses, which it must do by the second time.
func (a *Archive) checkConditions(ctx context.Context, file string, content []byte, p s3.Protection) error {
	for range 2 {
		err := a.bucket.Create(ctx, file, content, p)
		if errors.Is(err, fs.ErrExist) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return fmt.Errorf("%s: %w", a.bucket, s3.ErrUnconditional)
}

// probeFile is the one object that a probe writes.
const probeFile = "archive.probe"

// Probe tries all that the archive needs of its store, and says what it found. It adds nothing to the
// chain. It writes the object archive.probe, which it removes again unless a lock or the policy forbids that.
func Probe(ctx context.Context, o Options) (answer string, err error) {
	a, err := open(o)
	if err != nil {
		return "", err
	}
	defer a.Close()
	state, err := a.probeChain(ctx)
	if err != nil {
		return "", err
	}
	notes, err := a.probeStore(ctx)
	return strings.Join(append([]string{a.bucket.Describe(), state}, notes...), "; "), err
}

func (a *Archive) probeChain(ctx context.Context) (state string, err error) {
	w := &writer{Archive: a, keys: seal.OwnKeys(a.opts.KeyFile)}
	if err := w.findHead(ctx); err != nil {
		return "", err
	}
	if w.head.N > 0 {
		return fmt.Sprintf("the archive has %d seal records", w.head.N), w.loadKey()
	}
	if err := w.findBeginning(ctx); err != nil {
		return "", err
	}
	if _, err := os.Stat(a.opts.KeyFile); errors.Is(err, fs.ErrNotExist) && !hadKey(a.opts.KeyFile) {
		return "the archive and its key are yet to be created", nil
	}
	return "the archive is yet to be created", w.loadKey()
}

func (a *Archive) probeStore(ctx context.Context) (notes []string, err error) {
	if err := a.checkLocking(ctx); err != nil {
		return nil, err
	}
	p := a.opts.protection()
	if p.LockMode != "" {
		p.LockUntil = time.Now().Add(min(a.opts.Lock.For+time.Second, time.Minute))
	}
	if old, err := a.probeObject(ctx); err == nil {
		_ = a.bucket.Remove(ctx, old) // or the new one could not show what the store does today
	}
	if err := a.checkConditions(ctx, probeFile, []byte("written by slogtrail run --check --probe\n"), p); err != nil {
		return nil, err
	}
	object, err := a.probeObject(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := a.bucket.Read(ctx, object); err != nil {
		return nil, err
	}
	has, err := a.bucket.Inspect(ctx, object)
	if err != nil {
		return nil, err
	}
	return a.describe(ctx, object, has), nil
}

func (a *Archive) probeObject(ctx context.Context) (s3.Object, error) {
	objects, err := a.bucket.Objects(ctx, probeFile)
	object := objects[probeFile]
	object.File = probeFile
	return object, err
}

// describe says how the probe's object has fared, and removes it if it can.
func (a *Archive) describe(ctx context.Context, object s3.Object, has s3.Protected) []string {
	notes := []string{"conditional writes work"}
	locking, err := a.bucket.Locking(ctx)
	if err != nil && object.HasVersions() && a.opts.Retention > 0 {
		notes = append(notes, fmt.Sprintf("warning: retention will fail: %v", err))
	}
	isLocked := !locking.LockedUntil(has).IsZero()
	switch {
	case isLocked:
		notes = append(notes, "objects are locked")
	case a.opts.Lock != Lock{}:
		notes = append(notes, "warning: the store shows no lock on a new object; grant s3:GetObjectRetention, which retention needs")
	default:
		notes = append(notes, "objects are not locked")
	}
	if a.opts.SSE != "" && !has.Encrypted {
		notes = append(notes, "warning: the store does not confirm that it encrypts")
	}
	if isLocked {
		return notes
	}
	if err := a.bucket.Remove(ctx, object); err != nil && a.opts.Retention > 0 {
		notes = append(notes, fmt.Sprintf("warning: retention will fail: %v", err))
	}
	return notes
}
