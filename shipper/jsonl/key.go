package jsonl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

const lostKeyAdvice = `restore it from a backup or, if it is gone for good, run "slogtrail key rotate --lost"`

// nextKeyFile holds the new key until every chain has moved to it.
func nextKeyFile(keyFile string) string { return keyFile + ".next" }

// loadKey never makes a new key where there has been one before.
func (a *Archive) loadKey(head seal.Record) (err error) {
	file := a.opts.KeyFile
	public := seal.PublicFile(a.opts.KeyFile)
	if _, err := os.Stat(nextKeyFile(file)); err == nil {
		return fmt.Errorf(`a rotation of %s was interrupted; run "slogtrail key rotate" again`, file)
	}
	a.key, err = seal.LoadKey(file)
	if errors.Is(err, os.ErrNotExist) {
		if _, statErr := os.Stat(public); head.N > 0 || statErr == nil {
			return fmt.Errorf("the signing key %s is missing; %s", file, lostKeyAdvice)
		}
		err = fsutil.MakeDir(filepath.Dir(file))
		if err == nil {
			a.key, err = seal.NewKey(a.opts.disk, file)
		}
	}
	if err != nil {
		return err
	}
	if head.N > 0 && head.Key != a.key.Public() {
		return fmt.Errorf("it is sealed with the key %.16s, which is not the one in %s; if that key was never yours, "+
			"someone has added %s, and verify --key shows it; else %s", head.Key, file, head.File, lostKeyAdvice)
	}
	if err := a.key.Publish(a.opts.disk, public); err != nil { // a configured key may be on a read-only mount
		a.opts.Log.Warn("cannot write the archive's public key", "sink", a.opts.Name, "error", err)
	}
	return nil
}

// RotateKey moves archives that share a key file to a new key, and adds that to
// the file of public keys. No shipper may have them open. The old key vouches
// for the new one in each chain, unless lost says that it is gone: then
// verifiers must be given both. After an interruption, call it again.
func RotateKey(lost bool, archives ...Options) (err error) {
	var opened []*Archive
	defer func() {
		for _, a := range opened {
			err = errors.Join(err, a.Close())
		}
	}()
	for _, o := range archives {
		a, err := open(o, func(a *Archive, head seal.Record) error { return a.loadOldKey(head, lost) })
		if err != nil {
			return err
		}
		opened = append(opened, a)
		if a.opts.KeyFile != opened[0].opts.KeyFile {
			return errors.New("jsonl: the archives do not share a key file")
		}
	}
	if len(opened) == 0 {
		return errors.New("jsonl: no archive given")
	}
	file := opened[0].opts.KeyFile
	disk := opened[0].opts.disk
	next, err := seal.LoadKey(nextKeyFile(file))
	if errors.Is(err, os.ErrNotExist) {
		next, err = seal.NewKey(disk, nextKeyFile(file))
	}
	if err == nil {
		err = next.Publish(disk, seal.PublicFile(file))
	}
	if err != nil {
		return err
	}
	for _, a := range opened {
		if err := a.moveTo(next, lost); err != nil {
			return err
		}
	}
	if err := disk.Rename(nextKeyFile(file), file); err != nil {
		return err
	}
	return disk.SyncDir(filepath.Dir(file))
}

// loadOldKey is loadKey for a rotation. It holds the user to what they said of the key being lost.
func (a *Archive) loadOldKey(head seal.Record, lost bool) (err error) {
	if next, err := seal.LoadKey(nextKeyFile(a.opts.KeyFile)); err == nil && head.Key == next.Public() {
		a.key = next // this chain moved before the interruption
		return nil
	}
	a.key, err = seal.LoadKey(a.opts.KeyFile)
	switch usable := err == nil && (head.N == 0 || head.Key == a.key.Public()); {
	case usable && lost:
		return fmt.Errorf("the key in %s is not lost; rotate it without saying so", a.opts.KeyFile)
	case !usable && !lost:
		return fmt.Errorf("%s does not hold the key that seals it; %s", a.opts.KeyFile, lostKeyAdvice)
	}
	return nil
}

// moveTo writes the record with which the chain changes to the next key.
func (a *Archive) moveTo(next seal.Key, lost bool) error {
	old := a.key
	a.keys = append(a.keys, next.Public())
	if lost {
		a.keyIsLost = true
		a.key = next // recovery may have something to sign
	}
	return a.withWriter(func(w *writer) error {
		if w.head.N == 0 || w.head.Key == next.Public() && !lost {
			a.key = next
			return nil
		}
		if err := w.ensureLive(); err != nil {
			return err
		}
		r := w.nextRecord(seal.KindKey)
		if !lost {
			r.Endorse(old, next)
		}
		a.key = next
		if err := w.appendRecord(r, ""); err != nil {
			return err
		}
		if lost {
			w.reportFault("the archive's key was lost and replaced", event.Integrity{Reason: reasonKeyLost, File: w.head.File})
		}
		return nil
	})
}
