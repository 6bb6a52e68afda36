package chain

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// Options says what to trust, and who hears of what is read. Only Visit is required.
type Options struct {
	// Keys are the trusted public keys. With none, only consistency is checked.
	Keys []string
	// Archive is the id that records must have. The default is that of the first.
	Archive string
	// Times, unless it is zero, lets Read pass over files that have no event within it.
	Times seal.Span

	// Visit gets each valid record, in order. An error from it ends the read.
	Visit func(*Entry) error
	// Report gets each finding.
	Report func(Finding)
	// Progress hears of the bytes read from storage.
	Progress func(int)
}

// Entry is a valid record and the events under it. It is good only during the call of Visit.
type Entry struct {
	*seal.Record
	Place Place
	// Trusted says that a trusted key vouches for the record, and that it belongs where it is.
	Trusted bool
	// Data is the record's lines, if it is trusted and they are intact. Otherwise it is nil.
	Data []byte
	// Changed says that the data file has something else where the record's lines should be.
	Changed bool
}

// Place is where a record begins in its seal file, and its lines in the data file.
type Place struct {
	Name       seal.Name
	Offset     int64
	DataOffset int64
}

// Summary is what a whole read has shown.
type Summary struct {
	Files       int
	First, Last seal.Record // zero if there is no valid record
	// Pruned is the prune on record that reaches furthest, or nil.
	Pruned *seal.Pruned
}

// reader is the state of one read.
type reader struct {
	Options
	files seal.Files
	dir   seal.Dir // the same, if it is a directory
	buf   []byte
	data  *bufio.Reader
	trust trust

	first, last  seal.Record
	lastName     seal.Name // of the file that has the last record
	untrustedKey string    // of the first among the latest records, if those are not trusted
	breaks       []chainBreak
	prunes       prunes
	gone         []seal.Name // data files that have seals but do not exist
	skipped      []seal.Name
	beginsLate   bool // the files before the first were not even listed
	unsealed     []unsealedRange
	abandoned    []seal.Extent
}

func newReader(files seal.Files, o Options) *reader {
	if o.Report == nil {
		o.Report = func(Finding) {}
	}
	dir, _ := files.(seal.Dir)
	return &reader{Options: o, files: files, dir: dir, data: bufio.NewReaderSize(nil, 128<<10), trust: newTrust(files, o.Keys)}
}

func (r *reader) reportf(kind, file, format string, args ...any) {
	r.Report(NewFinding(kind, file, format, args...))
}

// Read goes through an archive, which a shipper may be writing. Its error
// is for what kept it from looking.
func Read(ctx context.Context, files seal.Files, o Options) (Summary, error) {
	r := newReader(files, o)
	wasLive := r.isLive()
	names, err := r.listWanted()
	if errors.Is(err, os.ErrNotExist) {
		r.reportf(Missing, "", "there is no archive at %s", files)
		return Summary{}, nil
	}
	if err != nil {
		return Summary{}, err
	}
	for i := 0; i < len(names); i++ {
		if i == len(names)-1 {
			// A shipper may have gone on to new files. Looking for them only now, and not
			// after this file, makes sure that any file which has a successor is read whole.
			newer, err := namesAfter(files, names[i])
			if err != nil {
				return Summary{}, err
			}
			names = append(names, newer...)
		}
		if err := r.readOrSkip(ctx, names[i], i == len(names)-1); err != nil {
			return Summary{}, fmt.Errorf("%s: %w", names[i].Data(), err)
		}
	}
	err = r.finish(ctx, wasLive && r.isLive())
	return Summary{Files: len(names), First: r.first, Last: r.last, Pruned: r.prunes.furthest()}, err
}

// ReadFile is Read for one pair of files, from a place in its seals on. It makes no findings.
func ReadFile(ctx context.Context, files seal.Files, from Place, o Options) error {
	o.Report = nil
	return newReader(files, o).readPair(ctx, from, false)
}

func (r *reader) isLive() bool { return r.dir != "" && fsutil.IsLocked(r.dir.Path(seal.LockFile)) }

// namesAfter returns the names that follow the given one.
func namesAfter(files seal.Files, name seal.Name) ([]seal.Name, error) {
	names, err := files.List(name)
	return slices.DeleteFunc(names, func(n seal.Name) bool { return n.Compare(name) <= 0 }), err
}

// finish makes the findings that need the whole chain. Live says that a shipper has the archive open.
func (r *reader) finish(ctx context.Context, live bool) error {
	if err := r.findSkippedPrunes(); err != nil {
		return err
	}
	r.checkUnsealed(live)
	if r.last.N == 0 {
		r.reportf(Missing, "", "%s has no seals, so nothing in it can be verified", r.files)
	}
	r.checkAbsentFiles()
	r.endUntrusted()
	if bucket, ok := r.files.(listed); ok {
		return r.checkListing(ctx, bucket)
	}
	return r.checkOtherFiles(ctx)
}
