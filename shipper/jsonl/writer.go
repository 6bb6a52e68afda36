package jsonl

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/shipper"
)

// writer is the end of the archive that is being written: the newest record of
// the chain, and the live files, which are the pair that is appended to.
type writer struct {
	*Archive
	head    seal.Record
	headEnd int64 // of its line in its seal file
	resends *resendFilter
	held    *heldIndex

	position        shipper.Position // that of the head, unless the position file is newer
	hasPositionFile bool             // its name is known to be durable

	name        seal.Name // of the live files or, if none are open, of the last
	data, seals *liveFile // nil if none are open
	sealed      int64     // bytes of data under seal; any beyond are left from a crash
	lines       int64     // in those bytes
}

type liveFile struct {
	fsutil.File
	name string
	size int64
}

// failedAppend is an append of which an unknown part reached the disk.
type failedAppend struct {
	path   string
	offset int64
	bytes  []byte
}

// unsealed returns how many bytes at the end of the live data file no record covers.
func (w *writer) unsealed() int64 {
	if w.data == nil {
		return 0
	}
	return w.data.size - w.sealed
}

func (w *writer) closeFiles() {
	for _, f := range []*liveFile{w.data, w.seals} {
		if f != nil {
			_ = f.Close() // all that counts has been synced
		}
	}
	w.data, w.seals = nil, nil
}

// beginFiles starts the next pair of files.
func (w *writer) beginFiles(day string) error {
	w.closeFiles()
	w.name = w.name.Next(day)
	w.sealed, w.lines = 0, 0
	w.wantsNewFile = false
	err := w.openFiles(os.O_EXCL)
	if errors.Is(err, os.ErrExist) && w.name.InFuture() { // recovery passes over such a name, so it may be taken
		return w.beginFiles(day)
	}
	return err
}

func (w *writer) openFiles(flag int) (err error) {
	w.data, err = w.openFile(w.name.Data(), flag)
	if err != nil {
		return err
	}
	w.seals, err = w.openFile(w.name.Seal(), flag)
	if err != nil {
		return err
	}
	return w.opts.disk.SyncDir(w.opts.Dir)
}

func (w *writer) openFile(name string, flag int) (*liveFile, error) {
	f, err := w.opts.disk.OpenFile(w.path(name), os.O_RDWR|os.O_APPEND|os.O_CREATE|flag)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &liveFile{f, name, info.Size()}, nil
}

// append adds b to f and syncs it.
func (w *writer) append(f *liveFile, b []byte) error {
	n, err := f.Write(b)
	if err == nil {
		err = f.Sync()
	}
	if err != nil {
		if n > 0 {
			w.failedAppend = &failedAppend{w.path(f.name), f.size, bytes.Clone(b)}
		}
		return fmt.Errorf("append to the archive: %w", err)
	}
	f.size += int64(n)
	return nil
}

// finish completes a failed append by writing the same bytes to the same place.
// After a failed sync the kernel may have dropped pages while it lets a second
// sync succeed, so only writing them again makes them durable.
func (a *failedAppend) finish(disk fsutil.Disk) error {
	f, err := disk.OpenFile(a.path, os.O_WRONLY)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission) {
		return nil // gone, or append-only: recovery goes by what is there
	}
	if err != nil {
		return err
	}
	_, err = f.WriteAt(a.bytes, a.offset)
	if err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// nextRecord returns a record that follows the head, covers no data and moves no position.
func (w *writer) nextRecord(kind string) seal.Record {
	r := seal.Record{
		Archive: w.id, N: w.head.N + 1, Kind: kind, Time: time.Now().UTC(), Prev: w.head.Hash,
		File: w.name.Data(), Offset: w.sealed, Line: w.lines,
		StreamSeq: w.position.Seq, StreamTime: w.position.Stored, Sink: w.opts.Name, Filtered: w.opts.Filtered,
	}
	if w.head.File == r.File {
		r.Times = w.head.Times
	}
	return r
}

// appendRecord signs r and makes it the head. The text in lead is written before it,
// in the same append.
func (w *writer) appendRecord(r seal.Record, lead string) error {
	r.NewKey = w.head.N > 0 && w.head.Key != w.key.Public()
	line := r.Sign(w.key)
	if err := w.append(w.seals, append([]byte(lead), line...)); err != nil {
		return err
	}
	w.head = r
	w.headEnd = w.seals.size
	w.position = shipper.Position{Seq: r.StreamSeq, Stored: r.StreamTime}
	w.sealed = r.Offset + r.Length
	w.lines = r.Line + r.Lines
	return nil
}

// ensureLive makes sure that files are open and undisturbed, for a record that is no batch.
func (w *writer) ensureLive() error {
	if _, err := w.leaveIfDisturbed(); err != nil || w.data != nil {
		return err
	}
	return w.beginFiles(w.name.Day)
}
