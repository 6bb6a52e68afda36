package jsonl

import (
	"cmp"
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
	a.id = cmp.Or(head.Archive, strings.TrimSpace(string(saved)), ulid.Make().String())
	if string(saved) == a.id+"\n" {
		return nil
	}
	return fsutil.WriteFile(a.path(idFile), []byte(a.id+"\n"), 0o600)
}

// findHead finds the newest pair of files that has a valid record. It returns
// the names from that pair on, and the end of its seal file. If no pair has a
// record, it returns all names.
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

// recover makes the writer, from the files alone. The package comment has the rules.
func (a *Archive) recover() error {
	if a.failedAppend != nil {
		if err := a.failedAppend.finish(a.opts.disk); err != nil {
			return err
		}
		a.failedAppend = nil
	}
	names, tail, err := a.findHead()
	if err != nil {
		return err
	}
	w := &writer{Archive: a, head: tail.Head}
	a.writer = w
	if err := w.loadResendFilter(); err != nil {
		return err
	}
	if len(names) == 0 {
		return nil
	}
	if p := w.head.Pruned; p != nil { // a crash may have come between the record and the removal
		if err := w.removeThrough(p.Through); err != nil {
			return err
		}
	}
	return w.reopen(names, tail)
}

// reopen goes on in the last pair of files if a crash explains all that is
// unsealed. Otherwise it abandons what is unsealed, and new files begin.
// Names and tail are those from findHead.
func (w *writer) reopen(names []seal.Name, tail chain.Tail) error {
	intact, err := w.checkTail(tail)
	if err != nil {
		return err
	}
	var earlier, last []seal.Extent // unsealed in the pairs before the last, and in the last
	for i, name := range names {
		if i > 0 || tail.Head.N == 0 { // a pair with no record, and so no sealed batch to be changed
			tail, err = chain.ReadTail(w.opts.Dir, name)
			if err != nil {
				return err
			}
			intact = true
		}
		w.name = name
		w.sealed = tail.Head.Offset + tail.Head.Length
		w.lines = tail.Head.Line + tail.Head.Lines
		earlier = append(earlier, last...)
		last, err = w.unsealedIn(name, w.sealed, tail.End)
		if err != nil {
			return err
		}
	}

	sealsEndBadly := len(last) > 0 && last[len(last)-1].File == w.name.Seal()
	crashExplainsAll := intact && len(earlier) == 0 && (!sealsEndBadly || tail.Torn)
	compressed := w.gzipped(w.name.Data()) || w.gzipped(w.name.Seal())
	if !crashExplainsAll || compressed {
		return w.abandon(append(earlier, last...), reasonUnsealed)
	}
	if err := w.openFiles(0); err != nil {
		return err
	}
	// A killed process leaves its last writes in the page cache only.
	if err := errors.Join(w.data.Sync(), w.seals.Sync()); err != nil {
		return err
	}
	if sealsEndBadly {
		return w.closeTornLine(last[len(last)-1])
	}
	return nil
}

// closeTornLine ends half a seal record, and marks it as abandoned.
func (w *writer) closeTornLine(torn seal.Extent) error {
	const end = seal.TornMark
	line := make([]byte, torn.Length)
	if _, err := w.seals.ReadAt(line, torn.Offset); err != nil {
		return err
	}
	torn.Length += int64(len(end))
	torn.SHA256 = seal.Sum(append(line, end...))
	return w.markAbandoned([]seal.Extent{torn}, reasonUnsealed, end)
}

// checkTail reports whether the newest sealed data is as its records say.
func (w *writer) checkTail(tail chain.Tail) (bool, error) {
	head, batch := tail.Head, tail.Batch
	if head.N == 0 {
		return true, nil
	}
	end := head.Offset + head.Length
	lastByte, err := seal.Digest(w.opts.Dir, head.File, max(end-1, 0), 1)
	if err != nil {
		return false, err
	}
	exists := lastByte.SHA256 != ""
	intact := exists && (end == 0 || lastByte.Length == 1)
	if intact && batch.N > 0 {
		found, err := seal.Digest(w.opts.Dir, batch.File, batch.Offset, batch.Length)
		if err != nil {
			return false, err
		}
		intact = found.SHA256 == batch.SHA256
	}
	if !intact {
		w.reportFault("the end of the archive does not match its seal; a new file begins",
			event.Integrity{Reason: reasonChanged, File: head.File, Offset: batch.Offset, Bytes: batch.Length})
	}
	return intact, nil
}
