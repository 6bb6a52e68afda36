package jsonl

import (
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// idFile names the archive before it has a seal.
const idFile = "archive.id"

func (a *Archive) loadID(head seal.Record) error {
	saved, err := os.ReadFile(a.path(idFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if a.id = head.Archive; a.id == "" {
		a.id = strings.TrimSpace(string(saved))
	}
	if a.id == "" {
		a.id = ulid.Make().String()
	}
	if string(saved) == a.id+"\n" {
		return nil
	}
	return fsutil.WriteFile(a.path(idFile), []byte(a.id+"\n"), 0o600)
}

// findHead returns the names from the last one with a record on, and that one's tail.
func (a *Archive) findHead() ([]seal.Name, chain.Tail, error) {
	names, err := seal.List(a.opts.Dir)
	if err != nil {
		return nil, chain.Tail{}, err
	}
	for i, name := range slices.Backward(names) {
		tail, err := chain.ReadTail(a.opts.Dir, name)
		if err != nil || tail.Head.N > 0 {
			return names[i:], tail, err
		}
		if name.InFuture() { // going on there would stop rotation and retention until that day
			names = names[:i]
		}
	}
	return names, chain.Tail{}, nil
}

// recover rebuilds the chain's end from the disk alone.
func (a *Archive) recover() error {
	if a.redo != nil {
		if err := a.redo.finish(a.opts.disk); err != nil {
			return err
		}
		a.redo = nil
	}
	names, tail, err := a.findHead()
	if err != nil {
		return err
	}
	c := &writer{Archive: a, head: tail.Head}
	a.writer = c
	if err := c.loadMemo(); err != nil {
		return err
	}
	if len(names) == 0 {
		return nil
	}
	if p := c.head.Pruned; p != nil { // a crash may have come between the record and the removal
		if err := c.removeThrough(p.Through); err != nil {
			return err
		}
	}
	return c.reopen(names, tail)
}

// reopen goes on in the last files if all that is unsealed there could be from
// a crash. Anything else is marked as abandoned, and new files begin.
func (c *writer) reopen(names []seal.Name, tail chain.Tail) error {
	intact, err := c.checkTail(tail)
	if err != nil {
		return err
	}
	var earlier, last []seal.Extent
	for i, name := range names {
		if i > 0 || tail.Head.N == 0 {
			if tail, err = chain.ReadTail(c.opts.Dir, name); err != nil {
				return err
			}
			intact = true
		}
		c.name, c.sealed, c.lines = name, tail.Head.Offset+tail.Head.Length, tail.Head.Line+tail.Head.Lines
		earlier = append(earlier, last...)
		if last, err = c.straysIn(name, c.sealed, tail.End); err != nil {
			return err
		}
	}
	strayInSeals := len(last) > 0 && last[len(last)-1].File == c.name.Seal()
	if !intact || len(earlier) > 0 || strayInSeals && !tail.Torn || c.gzipped(c.name.Data()) || c.gzipped(c.name.Seal()) {
		return c.abandon(append(earlier, last...), reasonUnsealed)
	}
	if err := c.openFiles(0); err != nil {
		return err
	}
	// A killed process leaves its last writes in the page cache only.
	if err := errors.Join(c.data.Sync(), c.seals.Sync()); err != nil || !strayInSeals {
		return err
	}
	return c.closeTornLine(last[len(last)-1])
}

// closeTornLine ends half a seal record, and marks it as abandoned.
func (c *writer) closeTornLine(torn seal.Extent) error {
	const end = seal.TornMark
	line := make([]byte, torn.Length)
	if _, err := c.seals.ReadAt(line, torn.Offset); err != nil {
		return err
	}
	torn.Length, torn.SHA256 = torn.Length+int64(len(end)), seal.Sum(append(line, end...))
	return c.markAbandoned([]seal.Extent{torn}, reasonUnsealed, end)
}

// checkTail reports whether the newest sealed data is as its records say.
func (c *writer) checkTail(tail chain.Tail) (bool, error) {
	head, batch := tail.Head, tail.Batch
	if head.N == 0 {
		return true, nil
	}
	end := head.Offset + head.Length
	lastByte, err := seal.Digest(c.opts.Dir, head.File, max(end-1, 0), 1)
	if err != nil {
		return false, err
	}
	intact := lastByte.SHA256 != "" && (end == 0 || lastByte.Length == 1)
	if intact && batch.N > 0 {
		found, err := seal.Digest(c.opts.Dir, batch.File, batch.Offset, batch.Length)
		if err != nil {
			return false, err
		}
		intact = found.SHA256 == batch.SHA256
	}
	if !intact {
		c.reportFault("the end of the archive does not match its seal; a new file begins",
			event.Integrity{Reason: reasonChanged, File: head.File, Offset: batch.Offset, Bytes: batch.Length})
	}
	return intact, nil
}
