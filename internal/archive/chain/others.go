package chain

import (
	"context"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// checkOtherFiles looks for what a pattern such as *.jsonl would read along with the archive.
func (r *reader) checkOtherFiles(ctx context.Context) error {
	entries, err := os.ReadDir(string(r.dir))
	if err != nil {
		return err
	}
	exists := map[string]bool{}
	for _, e := range entries { // sorted, so an original comes before its gzipped form
		exists[e.Name()] = true
		plain, zipped := strings.CutSuffix(e.Name(), ".gz")
		name, ours := seal.ParseName(e.Name())
		switch {
		case !ours:
			r.checkForeign(e.Name())
		case ours && zipped && exists[plain] && !slices.Contains(r.skipped, name):
			if err := r.compareGzipped(ctx, plain); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkForeign is for a file whose name is none of the archive's.
func (r *reader) checkForeign(file string) {
	if strings.HasSuffix(strings.TrimSuffix(file, ".gz"), ".jsonl") && !strings.HasPrefix(file, ".") {
		r.reportf(Unsealed, file, "no seal covers this file")
	}
}

// compareGzipped checks a gzipped file that stands beside its original.
func (r *reader) compareGzipped(ctx context.Context, file string) error {
	zipped, err := seal.OpenGzipped(r.files, file, nil)
	if err != nil {
		r.reportf(Note, file+".gz", "not checked: it cannot be read, and the original is here")
		return nil
	}
	defer zipped.Close()
	d := r.newDataFile(ctx, zipped, 0)
	n, err := d.next(math.MaxInt64, nil)
	if err != nil {
		return err
	}
	// The original may have grown since, and gzip may still be at work.
	original, err := seal.Digest(r.files, file, 0, n)
	if err == nil && original.SHA256 != string(d.hexSum()) {
		r.reportf(Altered, file+".gz", "it differs from the file that it is named after")
	}
	return err
}
