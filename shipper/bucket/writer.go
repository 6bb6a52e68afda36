package bucket

import (
	"bytes"
	"context"
	"errors"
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
	history history

	lines  []byte // scratch space
	zipped bytes.Buffer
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

// createSeal is content if another writer has made the same seal. The error is fs.ErrExist if something else is there.
func (w *writer) createSeal(ctx context.Context, name seal.Name, line []byte) error {
	taken := w.create(ctx, name.Stem()+sealSuffix, bytes.Clone(w.gzip(line)))
	if !errors.Is(taken, fs.ErrExist) {
		return taken
	}
	p, err := w.pairAt(ctx, name)
	if err != nil {
		return err
	}
	r, err := w.recordOf(ctx, p)
	if err != nil || r.Hash == seal.Sum(line) {
		return err
	}
	return taken
}

// create makes an object, once the store has shown that it is fit for an archive.
func (w *writer) create(ctx context.Context, file string, content []byte) error {
	if err := w.checkStoreOnce(ctx); err != nil {
		return err
	}
	return w.bucket.Create(ctx, file, content, w.opts.protection())
}

// gzip returns a buffer that is good until its next call.
func (w *writer) gzip(content []byte) []byte {
	if w.zipper == nil {
		w.zipper = gzip.NewWriter(nil)
	}
	w.zipped.Reset()
	w.zipper.Reset(&w.zipped)
	_, _ = w.zipper.Write(content) // a buffer takes everything
	_ = w.zipper.Close()
	return w.zipped.Bytes()
}
