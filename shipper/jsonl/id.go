package jsonl

import (
	"cmp"
	"errors"
	"os"
	"strings"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// idFile names the archive before it has a seal.
const idFile = "archive.id"

// loadID takes the archive's id from the chain, else from its file, else makes one.
func (a *Archive) loadID(head seal.Record) error {
	saved, err := os.ReadFile(a.path(idFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	a.id = cmp.Or(head.Archive, strings.TrimSpace(string(saved)), ulid.Make().String())
	if string(saved) == a.id+"\n" {
		return nil
	}
	return fsutil.WriteFile(a.opts.disk, a.path(idFile), []byte(a.id+"\n"), 0o600)
}
