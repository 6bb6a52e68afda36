package jsonl

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/event"
)

// findHead finds the newest pair of files that has a valid record. It returns
// the names from that pair on, and the end of its seal file. If no pair has a
// record, it returns all names.
func (a *Archive) findHead() ([]seal.Name, chain.Tail, error) {
	names, err := seal.List(a.opts.Dir)
	if err != nil {
		return nil, chain.Tail{}, err
	}
	for i, name := range slices.Backward(names) {
		tail, err := chain.ReadTail(seal.Dir(a.opts.Dir), name, a.keys)
		if err != nil || tail.Head.N > 0 {
			return names[i:], tail, err
		}
		if name.InFuture() { // going on there would stop rotation and retention until that day
			names = names[:i]
		}
	}
	return names, chain.Tail{}, nil
}

// recoverWriter makes the writer from what is on disk. The package comment has the rules.
func (a *Archive) recoverWriter() error {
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
	head := &tail.Head
	// Going on from a stranger's record would put our signature under it.
	if head.N > 0 && (head.Archive != a.id || head.Key != a.key.Public() && !a.keyIsLost) {
		return fmt.Errorf("the last record of %s is not this archive's, or not signed with its key; run slogtrail verify", names[0].Seal())
	}
	w := &writer{Archive: a, head: *head, headEnd: tail.End, held: newHeldIndex()}
	a.writer = w
	w.loadPosition()
	chainWasLonger := w.loadResendFilter()
	if chainWasLonger && !w.isRestarting() {
		w.reportRewound()
	}
	if p := head.Pruned; p != nil { // a crash may have come between the record and the removal
		a.prunedThrough = p.Last()
		if _, err := w.remove(p.Last(), p.Before, reasonInterrupted); err != nil && !errors.Is(err, errNotRemoved) {
			return err
		}
	}
	if len(names) > 0 {
		if err := w.reopen(names, tail); err != nil {
			return err
		}
	}
	if chainWasLonger {
		return w.recordRestart()
	}
	return nil
}

// reopen goes on in the last pair of files if a crash explains all that is
// unsealed. Otherwise it abandons what is unsealed, and new files begin. Its
// arguments are the results of findHead.
func (w *writer) reopen(names []seal.Name, headTail chain.Tail) error {
	sealedIntact, err := w.checkTail(headTail)
	if err != nil {
		return err
	}
	left, err := w.findLeftovers(names, headTail)
	if err != nil {
		return err
	}
	// Changed data rules out only the file that it is in, which is the first of the names.
	lastIsChanged := !sealedIntact && len(names) == 1
	lastIsCompressed := w.gzipped(w.name.Data()) || w.gzipped(w.name.Seal())
	if lastIsChanged || lastIsCompressed || !left.couldBeFromACrash() {
		return w.abandon(append(left.earlier, left.last...), reasonUnsealed)
	}
	err = w.openFiles(0)
	if errors.Is(err, fs.ErrPermission) { // write-once storage locks a file that has rested for a while
		w.closeFiles()
		return w.abandon(left.last, reasonUnsealed)
	}
	if err != nil {
		return err
	}
	// A killed process leaves its last writes in the page cache only.
	if err := errors.Join(w.data.Sync(), w.seals.Sync()); err != nil {
		return err
	}
	if left.inSeals {
		return w.closeTornLine(left.last[len(left.last)-1])
	}
	return nil
}

// leftovers is the bytes that follow the head of the chain.
type leftovers struct {
	earlier []seal.Extent // in the pairs of files before the last
	last    []seal.Extent // in the last pair: of its data file, and then of its seal file
	inSeals bool          // the last seal file has some
	torn    bool          // and those are only the starts of lines
}

func (l leftovers) couldBeFromACrash() bool { return len(l.earlier) == 0 && (!l.inSeals || l.torn) }

// findLeftovers also moves the writer to the end of what is sealed in the last pair.
func (w *writer) findLeftovers(names []seal.Name, headTail chain.Tail) (leftovers, error) {
	var left leftovers
	for i, name := range names {
		tail := headTail
		var err error
		if i > 0 || headTail.Head.N == 0 { // a pair with no valid record
			tail, err = chain.ReadTail(seal.Dir(w.opts.Dir), name, w.keys)
			if err != nil {
				return left, err
			}
		}
		w.name = name
		w.sealed = tail.Head.Offset + tail.Head.Length
		w.lines = tail.Head.Line + tail.Head.Lines

		left.earlier = append(left.earlier, left.last...)
		left.last, err = w.unsealedIn(name, w.sealed, tail.End)
		if err != nil {
			return left, err
		}
		left.inSeals = len(left.last) > 0 && left.last[len(left.last)-1].File == name.Seal()
		left.torn = tail.Torn
	}
	return left, nil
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
	lastByte, err := seal.Digest(seal.Dir(w.opts.Dir), head.File, max(end-1, 0), 1)
	if err != nil {
		return false, err
	}
	exists := lastByte.SHA256 != ""
	intact := exists && (end == 0 || lastByte.Length == 1)
	if intact && batch.N > 0 {
		found, err := seal.Digest(seal.Dir(w.opts.Dir), batch.File, batch.Offset, batch.Length)
		if err != nil {
			return false, err
		}
		intact = found.SHA256 == batch.SHA256
	}
	if !intact {
		w.known.add(head.File)
		w.reportFault("the end of the archive does not match its seal; a new file begins",
			event.Integrity{Reason: reasonChanged, File: head.File, Offset: batch.Offset, Bytes: batch.Length})
	}
	return intact, nil
}
