package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/archive/chain"
	"github.com/slogtrail/slogtrail/internal/archive/s3"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

const (
	keyUsage  = "`FILE` of trusted public keys; without it only consistency is checked"
	noKeyNote = "Checked consistency only: without --key, anyone could have written these seals."
	// maxDoubts is how many findings a command prints beside its real output.
	maxDoubts = 20
)

// archiveReading is what the commands that take events from an archive share: the keys, and what to say of findings.
type archiveReading struct {
	keyFiles []string

	doubts int
	faulty bool
}

func (r *archiveReading) addKeyFlag(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&r.keyFiles, "key", nil, keyUsage)
}

func (r *archiveReading) openArchive(dir string) (search.Archive, error) {
	keys, err := seal.LoadPublicKeys(r.keyFiles...)
	if err != nil {
		return search.Archive{}, admin.Usage(err)
	}
	return search.Archive{Dir: dir, Keys: keys, Doubt: r.noteDoubt}, nil
}

// reach returns an archive with the way to its bucket, if it is in one. It leaves the keys as they were given.
func (where *shipperFlags) reach(archive search.Archive) (search.Archive, error) {
	if !s3.IsURL(archive.Dir) {
		return archive, nil
	}
	c, err := where.load()
	if err != nil {
		return archive, err
	}
	known, err := c.ArchiveAt(archive.Dir)
	archive.Dir, archive.Bucket = known.Dir, known.Bucket
	return archive, admin.Usage(err)
}

// archiveSize is for a progress bar. That of a bucket is not known.
func archiveSize(place string) (size int64) {
	if s3.IsURL(place) {
		return unknownSize
	}
	entries, _ := os.ReadDir(place) // only the bar depends on it
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			size += info.Size()
		}
	}
	return size
}

func (r *archiveReading) noteDoubt(f chain.Finding) {
	r.faulty = r.faulty || f.Fault
	r.doubts++
	if r.doubts <= maxDoubts {
		warn(fmt.Sprintf("%s: %s", kindOf(f), f))
	}
}

// done turns faults that the command passed over into its exit code.
func (r *archiveReading) done(err error) error {
	if r.doubts > maxDoubts {
		warn(plural(r.doubts-maxDoubts, "more finding") + "; slogtrail verify lists them")
	}
	if err != nil || !r.faulty {
		return err
	}
	warn("the archive has faults; what its seals do not vouch for was left out")
	return errFound
}

// noteNoKey is for a person. In a script's log it would only bury the warnings.
func noteNoKey() {
	if termtext.IsTerminal(os.Stderr) {
		warn(noKeyNote)
	}
}

func kindOf(f chain.Finding) string { return strings.ReplaceAll(f.Kind, "_", " ") }
