package jsonl

import (
	"errors"
	"math"
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// Reasons in audit.integrity events.
const (
	reasonGone         = "file_moved_or_deleted"
	reasonTruncated    = "file_truncated"
	reasonAppended     = "file_appended_to"
	reasonUnsealed     = "bytes_abandoned"
	reasonChanged      = "tail_changed"
	reasonPermissions  = "permissions_loosened"
	reasonKeyLost      = "key_lost"
	reasonNotRemoved   = "file_not_removed"
	reasonVerification = "verification_failed"
)

// leaveIfDisturbed checks whether someone else has touched the live files. If so,
// it reports that and closes them, and the next write begins new ones.
func (w *writer) leaveIfDisturbed() (disturbed bool, err error) {
	if w.data == nil {
		return false, nil
	}
	for _, f := range []*liveFile{w.data, w.seals} {
		reason, err := w.disturbance(f)
		if err != nil {
			return false, err
		}
		if reason == reasonGone && w.gzippedWhole(f) { // an idle archive's last file, compressed in good faith
			disturbed = true
		} else if reason != "" {
			disturbed = true
			if reason != reasonAppended { // those bytes are abandoned, which mends it
				w.known.add(f.name)
			}
			w.reportFault("the live archive file was disturbed; a new one begins", event.Integrity{Reason: reason, File: f.name})
		}
	}
	if !disturbed {
		return false, nil
	}
	extents, err := w.unsealedIn(w.name, w.sealed, w.seals.size)
	if err != nil {
		return true, err
	}
	w.closeFiles()
	return true, w.abandon(extents, reasonUnsealed)
}

// disturbance compares an open file with what we wrote, and with the file of its
// name. It returns the reason for an audit.integrity event, or "".
func (w *writer) disturbance(f *liveFile) (reason string, err error) {
	held, err := f.Stat()
	if err != nil {
		return "", err
	}
	named, err := os.Stat(w.path(f.name))
	switch {
	case errors.Is(err, os.ErrNotExist), err == nil && !os.SameFile(held, named):
		return reasonGone, nil
	case err != nil:
		return "", err
	case held.Size() < f.size:
		return reasonTruncated, nil
	case held.Size() > f.size:
		return reasonAppended, nil
	}
	return "", nil
}

func (a *Archive) gzipped(file string) bool {
	_, err := os.Stat(a.path(file + ".gz"))
	return err == nil
}

func (a *Archive) gzippedWhole(f *liveFile) bool {
	held, err := seal.Digest(seal.Dir(a.opts.Dir), f.name, 0, math.MaxInt64)
	return a.gzipped(f.name) && err == nil && held.Length == f.size
}

// unsealedIn describes what a pair of files holds beyond the given offsets.
func (a *Archive) unsealedIn(name seal.Name, sealedData, sealedSeals int64) ([]seal.Extent, error) {
	data, dataErr := seal.Digest(seal.Dir(a.opts.Dir), name.Data(), sealedData, math.MaxInt64)
	seals, sealErr := seal.Digest(seal.Dir(a.opts.Dir), name.Seal(), sealedSeals, math.MaxInt64)
	extents := slices.DeleteFunc([]seal.Extent{data, seals}, func(e seal.Extent) bool { return e.Length == 0 })
	return extents, errors.Join(dataErr, sealErr)
}

// abandonUnsealed abandons what the live files hold beyond their last record.
func (w *writer) abandonUnsealed(reason string) error {
	extents, err := w.unsealedIn(w.name, w.sealed, w.seals.size)
	if err != nil {
		return err
	}
	return w.abandon(extents, reason)
}

// abandon begins new files with a record that marks bytes as not to be trusted.
func (w *writer) abandon(extents []seal.Extent, reason string) error {
	if len(extents) == 0 {
		return nil
	}
	if err := w.beginFiles(w.name.Day); err != nil {
		return err
	}
	for some := range slices.Chunk(extents, seal.MaxAbandoned) {
		if err := w.markAbandoned(some, reason, ""); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) markAbandoned(extents []seal.Extent, reason, lead string) error {
	r := w.nextRecord(seal.KindAbandon)
	r.Abandoned = extents
	if err := w.appendRecord(r, lead); err != nil {
		return err
	}
	for _, e := range extents {
		w.reportFault("bytes in the archive that no seal covers were marked as abandoned",
			event.Integrity{Reason: reason, File: e.File, Offset: e.Offset, Bytes: e.Length})
	}
	return nil
}
