package jsonl

import (
	"bytes"
	"errors"
	"os"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/shipper"
)

// positionFile is how far an archive with a filter has passed over the stream since its last
// record. That is no evidence, and would fill the disk if each step were a record.
var positionFile = sideFile{name: "archive.position", purpose: "slogtrail position\n"}

type savedPosition struct {
	V int `json:"v"`
	// Head is the hash of the record that the position follows. It counts with no other.
	Head     string           `json:"head"`
	Position shipper.Position `json:"position"`
}

const positionVersion = 1

// loadPosition sets the position from the head, or from the file if that is newer.
func (w *writer) loadPosition() {
	w.position = shipper.Position{Seq: w.head.StreamSeq, Stored: w.head.StreamTime}
	var saved savedPosition
	if _, ok := loadSideFile(w.Archive, positionFile, &saved, w.key.Public()); ok && saved.V == positionVersion && saved.Head == w.head.Hash {
		w.position = saved.Position
	}
}

// savePosition makes a position durable without a record.
//
// It overwrites the file in place, which is quicker than replacing it and never makes a name
// vanish under a backup. The content fits in one sector, so a power cut leaves the old or the new.
func (w *writer) savePosition(p shipper.Position) error {
	p.Stored = p.Stored.UTC()
	text := seal.SignJSON(w.key, positionFile.purpose, &savedPosition{V: positionVersion, Head: w.head.Hash, Position: p})
	f, err := w.opts.disk.OpenFile(w.path(positionFile.name), os.O_WRONLY|os.O_CREATE)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(padded(text), 0)
	err = errors.Join(err, f.Sync(), f.Close())
	if err == nil && !w.hasPositionFile {
		err = w.opts.disk.SyncDir(w.opts.Dir)
	}
	if err != nil {
		return err
	}
	w.hasPositionFile = true
	w.position = p
	return nil
}

// padded fills a sector with line ends, so that nothing is left of a longer text before it.
func padded(text []byte) []byte {
	const sector = 512
	return append(text, bytes.Repeat([]byte("\n"), max(sector-len(text), 0))...)
}
