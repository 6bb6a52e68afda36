package seal

import (
	"cmp"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// LockFile is held by the one writer of an archive.
const LockFile = "archive.lock"

// Name is a data file and its seal file. Their order is that of the chain.
type Name struct {
	Day  string
	Part int
}

var namePattern = regexp.MustCompile(`^audit-(\d{4}-\d\d-\d\d)(?:_(\d{3,9}))?\.(?:jsonl|seal)(?:\.gz)?$`)

// Day returns the name of the UTC day of t.
func Day(t time.Time) string { return t.UTC().Format(time.DateOnly) }

// ParseName reads the name of a data or seal file, gzipped or not.
func ParseName(file string) (Name, bool) {
	m := namePattern.FindStringSubmatch(file)
	if m == nil {
		return Name{}, false
	}
	part, _ := strconv.Atoi(m[2]) // absent for the first
	n := Name{m[1], part}
	return n, m[2] == "" || part > 0 && fmt.Sprintf("%03d", part) == m[2]
}

func (n Name) stem() string {
	if n.Part == 0 {
		return "audit-" + n.Day
	}
	return fmt.Sprintf("audit-%s_%03d", n.Day, n.Part)
}

// Data returns the name of the data file.
func (n Name) Data() string { return n.stem() + ".jsonl" }

// Seal returns the name of the seal file.
func (n Name) Seal() string { return n.stem() + ".seal" }

// end returns when the name's day is over.
func (n Name) end() time.Time {
	start, _ := time.Parse(time.DateOnly, n.Day) // a day that no calendar has counts as long ago
	return start.AddDate(0, 0, 1)
}

// Compare orders names.
func (n Name) Compare(o Name) int {
	return cmp.Or(cmp.Compare(n.Day, o.Day), cmp.Compare(n.Part, o.Part))
}

// InFuture reports whether the name's day is further ahead than two clocks differ.
func (n Name) InFuture() bool { return n.Day > Day(time.Now().Add(MaxSkew)) }

// Next returns the name that follows n on the given day, or on n's if the clock went back.
func (n Name) Next(day string) Name {
	if day > n.Day {
		return Name{Day: day}
	}
	return Name{n.Day, n.Part + 1}
}

// List returns the names in dir, in order.
func List(dir string) ([]Name, error) {
	entries, err := os.ReadDir(dir)
	var names []Name
	for _, e := range entries {
		if n, ok := ParseName(e.Name()); ok {
			names = append(names, n)
		}
	}
	slices.SortFunc(names, Name.Compare)
	return slices.Compact(names), err
}

// Open opens a file of an archive, or failing that its gzipped form. If count
// is not nil, it hears of the bytes read from disk.
func Open(dir, file string, count func(int)) (io.ReadCloser, error) {
	f, err := os.Open(filepath.Join(dir, file))
	if errors.Is(err, os.ErrNotExist) {
		return OpenGzipped(dir, file, count)
	}
	if err != nil {
		return nil, err
	}
	return readCloser{counter{f, count}, f}, nil
}

// OpenGzipped opens only the gzipped form of a file.
func OpenGzipped(dir, file string, count func(int)) (io.ReadCloser, error) {
	f, err := os.Open(filepath.Join(dir, file+".gz"))
	if err != nil {
		return nil, err
	}
	unzipped, err := gzip.NewReader(counter{f, count})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s.gz: %w", file, err), f.Close())
	}
	return readCloser{unzipped, f}, nil
}

type readCloser struct {
	io.Reader
	io.Closer
}

type counter struct {
	io.Reader
	count func(int)
}

func (c counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	if c.count != nil {
		c.count(n)
	}
	return n, err
}

// IsDamage reports whether an error from reading a file is about its gzip format,
// which trying again does not mend.
func IsDamage(err error) bool {
	_, fromDisk := errors.AsType[*os.PathError](err)
	return err != nil && !fromDisk && !errors.Is(err, context.Canceled) && !errors.Is(err, ErrNewer)
}

// Digest describes up to limit bytes of a file from offset on. A file that does
// not exist, or is damaged gzip, is empty.
func Digest(dir, file string, offset, limit int64) (Extent, error) {
	e, err := digest(dir, file, offset, limit)
	if errors.Is(err, os.ErrNotExist) || IsDamage(err) {
		return Extent{File: file, Offset: offset}, nil
	}
	return e, err
}

func digest(dir, file string, offset, limit int64) (Extent, error) {
	e := Extent{File: file, Offset: offset}
	f, err := OpenAt(dir, file, offset, nil)
	if err != nil {
		return e, err
	}
	defer f.Close()
	h := sha256.New()
	e.Length, err = io.Copy(h, io.LimitReader(f, limit))
	e.SHA256 = hex.EncodeToString(h.Sum(nil))
	return e, err
}

// OpenAt is Open that begins at an offset, or at the end if the file is shorter.
func OpenAt(dir, file string, offset int64, count func(int)) (io.ReadCloser, error) {
	f, err := Open(dir, file, count)
	if err != nil {
		return nil, err
	}
	if err := skip(f, offset); err != nil && !errors.Is(err, io.EOF) {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// skip moves a reader from Open forward.
func skip(r io.Reader, n int64) error {
	if rc, ok := r.(readCloser); ok {
		if _, plain := rc.Reader.(counter); plain {
			_, err := rc.Closer.(io.Seeker).Seek(n, io.SeekCurrent)
			return err
		}
	}
	_, err := io.CopyN(io.Discard, r, n)
	return err
}
