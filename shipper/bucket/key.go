package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// makingKey keeps two sinks that share a key file from each making one.
var makingKey sync.Mutex

// loadKey reads the key anew at each recovery, so a secret that is replaced needs no
// restart. It never makes a new key where there has been one before.
func (w *writer) loadKey() (err error) {
	makingKey.Lock()
	defer makingKey.Unlock()
	file := w.opts.KeyFile
	if err := seal.CheckNotRotating(file); err != nil {
		return err
	}
	w.key, err = seal.LoadKey(file)
	if errors.Is(err, fs.ErrNotExist) {
		err = w.makeKey()
	}
	if err != nil {
		return err
	}
	if w.head.N > 0 && w.head.Key != w.key.Public() {
		return fmt.Errorf("%s is sealed with the key %.16s, which is not the one in %s; all shippers need the same key. If that key "+
			"was never yours, verify --key shows which objects someone has added, up to %s.gz. If it was, %s",
			w.bucket, w.head.Key, file, w.head.File, seal.LostKeyAdvice)
	}
	w.keys = append(w.keys, w.key.Public())
	return nil
}

func (w *writer) makeKey() (err error) {
	file := w.opts.KeyFile
	if w.head.N > 0 || hadKey(file) {
		return fmt.Errorf("the signing key %s is missing; %s", file, seal.LostKeyAdvice)
	}
	err = fsutil.MakeDir(filepath.Dir(file))
	if err == nil {
		w.key, err = seal.NewKey(fsutil.OS{}, file)
	}
	if err != nil {
		return fmt.Errorf("the signing key %s is missing, and cannot be made: %w", file, err)
	}
	w.opts.Log.Warn("made a signing key; keep it on more than this disk, since the archive cannot go on without it", "sink", w.opts.Name, "key", file)
	return nil
}

func hadKey(file string) bool {
	_, err := os.Stat(seal.PublicFile(file))
	return err == nil
}

// publishKey writes the public key beside the private one, if it can: a secret is mounted read-only.
func (w *writer) publishKey() {
	if err := w.key.Publish(fsutil.OS{}, seal.PublicFile(w.opts.KeyFile)); err != nil {
		w.opts.Log.Debug("cannot write the archive's public key", "sink", w.opts.Name, "error", err)
	}
}

// BeginRotation moves archives that share a key file to a new key, which waits beside that file. The old
// key vouches for the new one in each chain, unless lost says that it is gone. Then call [FinishRotation] or,
// if archives in directories have the key too, jsonl.RotateKey. After an interruption, begin again.
//
// A shipper that runs meanwhile loses nothing. The sink fails until its key file has the new key.
func BeginRotation(ctx context.Context, lost bool, archives ...Options) error {
	var writers []*writer
	for _, o := range archives {
		a, err := open(o)
		if err != nil {
			return err
		}
		defer a.Close()
		if o.KeyFile != archives[0].KeyFile {
			return errors.New("bucket: the archives do not share a key file")
		}
		w := &writer{Archive: a, keys: seal.OwnKeys(o.KeyFile), trustsAnyKey: lost}
		if err := w.findEnd(ctx); err != nil {
			return err
		}
		w.key, err = seal.LoadOldKey(o.KeyFile, &w.head, lost)
		if err != nil {
			return fmt.Errorf("%s: %w", a.bucket, err)
		}
		if !lost { // where it was mounted read-only, that has never been done
			w.publishKey()
		}
		writers = append(writers, w)
	}
	for _, w := range writers {
		next, err := seal.BeginRotation(fsutil.OS{}, w.opts.KeyFile)
		if err != nil {
			return err
		}
		if err := w.moveTo(ctx, next, lost); err != nil {
			return fmt.Errorf(`%w; run "slogtrail key rotate" again`, err)
		}
	}
	return nil
}

// FinishRotation puts the key from [BeginRotation] in the old one's place.
func FinishRotation(keyFile string) error { return seal.FinishRotation(fsutil.OS{}, keyFile) }

// moveTo writes the record with which the chain changes to the next key.
func (w *writer) moveTo(ctx context.Context, next seal.Key, lost bool) error {
	if w.head.N == 0 || w.head.Key == next.Public() {
		return nil
	}
	r := w.nextRecord(seal.KindKey)
	if !lost {
		r.Endorse(w.key, next)
	}
	w.key = next
	if err := w.append(ctx, r, nil); err != nil {
		return err
	}
	if lost {
		w.reportFault("the archive's key was lost and replaced", reasonKeyLost, w.head.File)
	}
	return nil
}
