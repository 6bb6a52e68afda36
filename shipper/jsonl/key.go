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

// loadKey never makes a new key where there has been one before.
func (a *Archive) loadKey(head seal.Record) (err error) {
	file := a.opts.KeyFile
	public := seal.PublicFile(a.opts.KeyFile)
	if err := seal.CheckNotRotating(file); err != nil {
		return err
	}
	a.key, err = seal.LoadKey(file)
	if errors.Is(err, os.ErrNotExist) {
		if _, statErr := os.Stat(public); head.N > 0 || statErr == nil {
			return fmt.Errorf("the signing key %s is missing; %s", file, seal.LostKeyAdvice)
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
			"someone has added %s, and verify --key shows it; else %s", head.Key, file, head.File, seal.LostKeyAdvice)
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
		a, err := open(o, func(a *Archive, head seal.Record) (err error) {
			a.key, err = seal.LoadOldKey(a.opts.KeyFile, &head, lost)
			return err
		})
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
	next, err := seal.BeginRotation(disk, file)
	if err != nil {
		return err
	}
	for _, a := range opened {
		if err := a.moveTo(next, lost); err != nil {
			return err
		}
	}
	return seal.FinishRotation(disk, file)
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
