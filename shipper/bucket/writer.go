package bucket

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/shipper"
)

// writer is the end of the chain, as far as this process knows.
type writer struct {
	*Archive
	key          seal.Key
	keys         []string // that are trusted: ours, and the earlier ones
	trustsAnyKey bool     // because the chain's key was lost

	id   string      // empty while the archive has none
	head seal.Record // zero while it has no record
	next seal.Name

	resends *resendFilter // nil until the first events come

	lines  []byte // scratch space
	zipper *gzip.Writer
}

func (w *writer) position() shipper.Position {
	return shipper.Position{Seq: w.head.StreamSeq, Stored: w.head.StreamTime}
}

// advance makes r the head.
func (w *writer) advance(r seal.Record) {
	name, _ := seal.ParseName(r.File) // it is that of the pair in which r was found
	w.id = r.Archive
	w.head = r
	w.next = nameAfter(name)
	if r.NextDay > name.Day {
		w.next = seal.Name{Day: r.NextDay, Part: firstPart}
	}
}

// nextRecord returns a record that follows the head, covers no data and moves no position.
func (w *writer) nextRecord(kind string) seal.Record {
	return seal.Record{
		Archive: w.id, N: w.head.N + 1, Kind: kind, Time: time.Now().UTC(), Prev: w.head.Hash, File: w.next.Data(),
		StreamSeq: w.head.StreamSeq, StreamTime: w.head.StreamTime, Sink: w.opts.Name, Filtered: w.opts.Filtered, Latest: w.head.Latest,
	}
}

// append signs r, stores it with the lines that it covers, and makes it the head. The error is fs.ErrExist if the name was taken.
func (w *writer) append(ctx context.Context, r seal.Record, lines []byte) error {
	if err := w.checkStillAtEnd(ctx); err != nil {
		return err
	}
	r.NewKey = w.head.N > 0 && w.head.Key != w.key.Public()
	line := r.Sign(w.key)
	if err := w.create(ctx, w.next.Stem()+dataSuffix, seal.Enclose(w.gzip(lines), line)); err != nil {
		return err
	}
	if err := w.createSeal(ctx, w.next, line); err != nil {
		return err
	}
	w.history.add(w.next, &r)
	w.advance(r)
	return nil
}

// checkStillAtEnd comes before each record, since the condition of a write is not always enough.
// AWS takes the name of a hidden object for free, and that of a pruned one is.
func (w *writer) checkStillAtEnd(ctx context.Context) error {
	next, err := w.pairAt(ctx, w.next)
	if err != nil {
		return err
	}
	hasHead, err := w.stillHasHead(ctx)
	if err == nil && (next.isTaken() || !hasHead) {
		err = fmt.Errorf("%s: %w", w.next.Data(), fs.ErrExist)
	}
	return err
}

func (w *writer) stillHasHead(ctx context.Context) (bool, error) {
	if w.head.N == 0 {
		other := &writer{Archive: w.Archive, keys: w.keys}
		err := other.findHead(ctx)
		return other.head.N == 0, err
	}
	name, _ := seal.ParseName(w.head.File)
	head, err := w.pairAt(ctx, name)
	return head.seal.Exists(), err
}

// createSeal is content if another writer has made the same seal. The error is fs.ErrExist if something else is there.
func (w *writer) createSeal(ctx context.Context, name seal.Name, line []byte) error {
	err := w.create(ctx, name.Stem()+sealSuffix, w.gzip(line))
	if !errors.Is(err, fs.ErrExist) {
		return err
	}
	p, err := w.pairAt(ctx, name)
	if err != nil {
		return err
	}
	if !p.seal.Exists() && !p.seal.Hidden {
		return fmt.Errorf("the store says that %s exists, but does not list it yet", name.Stem()+sealSuffix)
	}
	return w.compareSeal(ctx, p, line)
}

// compareSeal returns fs.ErrExist if the pair has another seal than the given one.
func (w *writer) compareSeal(ctx context.Context, p pair, line []byte) error {
	r, err := w.recordOf(ctx, p)
	if err == nil && r.Hash != seal.Sum(line) {
		err = fmt.Errorf("%s: %w", p.name.Seal(), fs.ErrExist)
	}
	return err
}

// create makes an object, once the store has shown that it is fit for an archive.
func (w *writer) create(ctx context.Context, file string, content []byte) error {
	if err := w.checkStoreOnce(ctx); err != nil {
		return err
	}
	return w.bucket.Create(ctx, file, content, w.opts.protection())
}

// gzip returns a new buffer each time: after a failed request, the HTTP client may still be reading the last.
func (w *writer) gzip(content []byte) []byte {
	if w.zipper == nil {
		w.zipper = gzip.NewWriter(nil)
	}
	var zipped bytes.Buffer
	w.zipper.Reset(&zipped)
	_, _ = w.zipper.Write(content) // a buffer takes everything
	_ = w.zipper.Close()
	return zipped.Bytes()
}
