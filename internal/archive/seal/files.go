package seal

import (
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
)

// Files is where an archive is read from: a [Dir], or a bucket.
type Files interface {
	// String says where that is, for messages.
	String() string
	// List returns the names from the given one on, in order.
	List(from Name) ([]Name, error)
	// Open opens a file as it is stored. Errors of the storage, also those of reading, are *os.PathError.
	Open(file string) (io.ReadCloser, error)
}

// Dir is an archive's directory.
type Dir string

func (d Dir) String() string { return string(d) }

// Path returns that of a file in the directory.
func (d Dir) Path(file string) string { return filepath.Join(string(d), file) }

// List implements [Files].
func (d Dir) List(from Name) ([]Name, error) {
	names, err := List(string(d))
	first, _ := slices.BinarySearchFunc(names, from, Name.Compare)
	return names[first:], err
}

// Open implements [Files].
func (d Dir) Open(file string) (io.ReadCloser, error) { return os.Open(d.Path(file)) }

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

// HasAny reports whether there is a file of an archive.
func HasAny(in Files) (bool, error) {
	if bucket, ok := in.(interface{ HasAny() (bool, error) }); ok { // it can tell without listing them all
		return bucket.HasAny()
	}
	names, err := in.List(Name{})
	return len(names) > 0, err
}

// Open opens a file of an archive, or failing that its gzipped form. If count
// is not nil, it hears of the bytes read from storage.
func Open(in Files, file string, count func(int)) (io.ReadCloser, error) {
	f, err := in.Open(file)
	if errors.Is(err, os.ErrNotExist) {
		return OpenGzipped(in, file, count)
	}
	if err != nil {
		return nil, err
	}
	return readCloser{counter{f, count}, f}, nil
}

// OpenGzipped opens only the gzipped form of a file.
func OpenGzipped(in Files, file string, count func(int)) (io.ReadCloser, error) {
	f, err := in.Open(file + ".gz")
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
	_, fromStorage := errors.AsType[*os.PathError](err)
	return err != nil && !fromStorage && !errors.Is(err, context.Canceled) && !errors.Is(err, ErrNewer)
}

// Digest describes up to limit bytes of a file from offset on. A file that does
// not exist, or is damaged gzip, is empty.
func Digest(in Files, file string, offset, limit int64) (Extent, error) {
	e, err := digest(in, file, offset, limit)
	if errors.Is(err, os.ErrNotExist) || IsDamage(err) {
		return Extent{File: file, Offset: offset}, nil
	}
	return e, err
}

func digest(in Files, file string, offset, limit int64) (Extent, error) {
	e := Extent{File: file, Offset: offset}
	f, err := OpenAt(in, file, offset, nil)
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
func OpenAt(in Files, file string, offset int64, count func(int)) (io.ReadCloser, error) {
	f, err := Open(in, file, count)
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
		_, plain := rc.Reader.(counter)
		if file, canSeek := rc.Closer.(io.Seeker); plain && canSeek {
			_, err := file.Seek(n, io.SeekCurrent)
			return err
		}
	}
	_, err := io.CopyN(io.Discard, r, n)
	return err
}
