package jsonl

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// sideFile is a small file beside the chain that is no evidence: no event is lost if it
// is missing. It is signed, so that nobody can steer the archive with it.
type sideFile struct {
	name    string
	purpose string // of its signature
}

// loadSideFile sets v from the file and returns its size, if it is there and signed with one of the keys.
func loadSideFile[T any](a *Archive, file sideFile, v *T, keys ...string) (size int64, ok bool) {
	text, _ := os.ReadFile(a.path(file.name)) // what cannot be read is not signed
	line := text[:bytes.IndexByte(text, '\n')+1]
	signed := slices.ContainsFunc(keys, func(key string) bool { return seal.VerifyJSON(key, file.purpose, line) })
	ok = signed && json.Unmarshal(line, v) == nil
	return int64(len(text)), ok
}

// saveSideFile replaces the file, and returns its size.
func saveSideFile[T any](a *Archive, file sideFile, v *T) int64 {
	if a.writeOnce.Load() {
		return 0
	}
	text := seal.SignJSON(a.key, file.purpose, v)
	err := fsutil.WriteFile(a.opts.disk, a.path(file.name), text, 0o600)
	if err != nil {
		a.opts.Log.Warn("cannot save a file beside the archive; no event depends on it", "sink", a.opts.Name, "file", file.name, "error", err)
	}
	// Where files cannot be replaced, each further attempt would leave a temporary file behind.
	if errors.Is(err, fs.ErrPermission) {
		a.writeOnce.Store(true)
	}
	return int64(len(text))
}
