package jsonl

import (
	"errors"
	"math"
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Reasons in audit.integrity events.
const (
	reasonGone        = "file_moved_or_deleted"
	reasonTruncated   = "file_truncated"
	reasonAppended    = "file_appended_to"
	reasonUnsealed    = "bytes_abandoned"
	reasonChanged     = "tail_changed"
	reasonPermissions = "permissions_loosened"
	reasonKeyLost     = "key_lost"
)

// checkLive notices that someone else has touched the live files. It then
// reports that and leaves them, and the next write begins new ones.
func (c *writer) checkLive() (disturbed bool, err error) {
	if c.data == nil {
		return false, nil
	}
	var strays []seal.Extent
	for _, f := range []*liveFile{c.data, c.seals} {
		reason, err := c.disturbance(f)
		if err != nil {
			return false, err
		}
		if reason == reasonGone && c.gzippedWhole(f) { // an idle archive's last file, compressed in good faith
			disturbed = true
		} else if reason != "" {
			disturbed = true
			c.reportFault("the live archive file was disturbed; a new one begins", event.Integrity{Reason: reason, File: f.name})
		}
	}
	if !disturbed {
		return false, nil
	}
	if strays, err = c.straysIn(c.name, c.sealed, c.seals.size); err != nil {
		return true, err
	}
	c.closeFiles()
	return true, c.abandon(strays, reasonUnsealed)
}

func (c *writer) disturbance(f *liveFile) (reason string, err error) {
	held, err := f.Stat()
	if err != nil {
		return "", err
	}
	named, err := os.Stat(c.path(f.name))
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
	held, err := seal.Digest(a.opts.Dir, f.name, 0, math.MaxInt64)
	return a.gzipped(f.name) && err == nil && held.Length == f.size
}

// straysIn describes what a pair of files holds beyond the given offsets.
func (a *Archive) straysIn(name seal.Name, sealedData, sealedSeals int64) ([]seal.Extent, error) {
	data, dataErr := seal.Digest(a.opts.Dir, name.Data(), sealedData, math.MaxInt64)
	seals, sealErr := seal.Digest(a.opts.Dir, name.Seal(), sealedSeals, math.MaxInt64)
	strays := slices.DeleteFunc([]seal.Extent{data, seals}, func(e seal.Extent) bool { return e.Length == 0 })
	return strays, errors.Join(dataErr, sealErr)
}

func (c *writer) abandonLive(reason string) error {
	strays, err := c.straysIn(c.name, c.sealed, c.seals.size)
	if err != nil {
		return err
	}
	return c.abandon(strays, reason)
}

// abandon begins new files with a record that marks bytes as not to be trusted.
func (c *writer) abandon(strays []seal.Extent, reason string) error {
	if len(strays) == 0 {
		return nil
	}
	if err := c.begin(c.name.Day); err != nil {
		return err
	}
	for some := range slices.Chunk(strays, 200) { // a record has a size limit
		if err := c.markAbandoned(some, reason, ""); err != nil {
			return err
		}
	}
	return nil
}

func (c *writer) markAbandoned(strays []seal.Extent, reason, lead string) error {
	r := c.next(seal.KindAbandon)
	r.Abandoned = strays
	if err := c.extend(r, lead); err != nil {
		return err
	}
	for _, e := range strays {
		c.reportFault("bytes in the archive that no seal covers were marked as abandoned",
			event.Integrity{Reason: reason, File: e.File, Offset: e.Offset, Bytes: e.Length})
	}
	return nil
}

// checkModes reports files that others can read or write. It leaves them as they are.
func (a *Archive) checkModes() {
	report := func(file string) {
		a.fresh = true
		a.reportFault("others than the owner have access to the archive or its key; fix it with chmod go=",
			event.Integrity{Reason: reasonPermissions, File: file})
	}
	if info, err := os.Stat(a.opts.KeyFile); err == nil && fsutil.Exposed(info) {
		report(a.opts.KeyFile)
	}
	if info, err := os.Stat(a.opts.Dir); err == nil && fsutil.Exposed(info) && info.Mode().Perm()&0o022 != 0 {
		report(a.opts.Dir)
	}
	entries, _ := os.ReadDir(a.opts.Dir) // recovery reports a directory that cannot be read
	for _, e := range slices.Backward(entries) {
		_, ours := seal.ParseName(e.Name())
		if info, err := e.Info(); ours && err == nil && fsutil.Exposed(info) {
			report(e.Name()) // the newest stands for all
			return
		}
	}
}
