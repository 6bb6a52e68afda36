package jsonl

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/shipper"
)

// chain is the writable end of an archive.
type writer struct {
	*Archive
	head seal.Record
	memo *memo

	name        seal.Name // of the live files or, if none are open, of the last
	data, seals *liveFile
	sealed      int64 // bytes of data under seal; any beyond are left from a crash
	lines       int64
}

type liveFile struct {
	fsutil.File
	name string
	size int64
}

// write is an append, remembered in case it has to be finished later.
type write struct {
	path   string
	offset int64
	bytes  []byte
}

func (c *writer) position() shipper.Position {
	return shipper.Position{Seq: c.head.StreamSeq, Stored: c.head.StreamTime}
}

func (c *writer) unsealed() int64 {
	if c.data == nil {
		return 0
	}
	return c.data.size - c.sealed
}

func (c *writer) closeFiles() {
	for _, f := range []*liveFile{c.data, c.seals} {
		if f != nil {
			_ = f.Close() // all that counts has been synced
		}
	}
	c.data, c.seals = nil, nil
}

// begin starts the next pair of files.
func (c *writer) begin(day string) error {
	c.closeFiles()
	c.name, c.sealed, c.lines, c.fresh = c.name.Next(day), 0, 0, false
	err := c.openFiles(os.O_EXCL)
	if errors.Is(err, os.ErrExist) && c.name.InFuture() { // recovery does not see it
		return c.begin(day)
	}
	return err
}

func (c *writer) openFiles(flag int) (err error) {
	if c.data, err = c.openFile(c.name.Data(), flag); err != nil {
		return err
	}
	if c.seals, err = c.openFile(c.name.Seal(), flag); err != nil {
		return err
	}
	return c.opts.disk.SyncDir(c.opts.Dir)
}

func (c *writer) openFile(name string, flag int) (*liveFile, error) {
	f, err := c.opts.disk.OpenFile(c.path(name), os.O_RDWR|os.O_APPEND|os.O_CREATE|flag)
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
func (c *writer) append(f *liveFile, b []byte) error {
	n, err := f.Write(b)
	if err == nil {
		err = f.Sync()
	}
	if err != nil {
		if n > 0 {
			c.redo = &write{c.path(f.name), f.size, append([]byte(nil), b...)}
		}
		return fmt.Errorf("append to the archive: %w", err)
	}
	f.size += int64(n)
	return nil
}

// finish completes a failed append by writing the same bytes to the same place.
// After a failed sync the kernel may have dropped pages while it lets a second
// sync succeed, so only writing them again makes them durable.
func (w *write) finish(disk fsutil.Disk) error {
	f, err := disk.OpenFile(w.path, os.O_WRONLY)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission) {
		return nil // gone, or append-only: recovery goes by what is there
	}
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(w.bytes, w.offset); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// next returns a record that follows the head and changes nothing.
func (c *writer) next(kind string) seal.Record {
	return seal.Record{
		Archive: c.id, N: c.head.N + 1, Kind: kind, Time: time.Now().UTC(), Prev: c.head.Hash,
		File: c.name.Data(), Offset: c.sealed, Line: c.lines,
		StreamSeq: c.head.StreamSeq, StreamTime: c.head.StreamTime, Sink: c.opts.Name, Filtered: c.opts.Filtered,
	}
}

// extend signs r and makes it the head. Lead is written before it in the same append.
func (c *writer) extend(r seal.Record, lead string) error {
	r.NewKey = c.head.N > 0 && c.head.Key != c.key.Public()
	if err := c.append(c.seals, append([]byte(lead), r.Sign(c.key)...)); err != nil {
		return err
	}
	c.head, c.sealed, c.lines = r, r.Offset+r.Length, r.Line+r.Lines
	return nil
}

// ready makes sure that files are open and undisturbed, for a record that is no batch.
func (c *writer) ready() error {
	if _, err := c.checkLive(); err != nil || c.data != nil {
		return err
	}
	return c.begin(c.name.Day)
}
