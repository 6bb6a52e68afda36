package main

import (
	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
)

// finder is the flags that say where query and trace look: in a shipper's API, or in an archive.
type finder struct {
	shipperFlags
	archiveReading
	server, tokenFile, archive string
}

func (f *finder) addFlags(cmd *cobra.Command) {
	f.shipperFlags.addFlags(cmd)
	cmd.Flags().StringVar(&f.server, "server", "", "`URL` of the shipper (default $SLOGTRAIL_SERVER, else the data directory's)")
	cmd.Flags().StringVar(&f.tokenFile, "token-file", "", "`FILE` with the token (default $SLOGTRAIL_TOKEN, else the data directory's)")
	cmd.Flags().StringVar(&f.archive, "archive", "", "search the archive in `DIR` or at s3://BUCKET/PREFIX instead; needs no server")
	f.addKeyFlag(cmd)
}

func (f *finder) open() (admin.Finder, error) {
	if f.archive != "" {
		archive, err := f.openArchive(f.archive)
		if err == nil {
			archive, err = f.reach(archive)
		}
		if err == nil && archive.Keys == nil {
			noteNoKey()
		}
		return admin.ArchiveFinder{Archive: archive}, err
	}
	if f.keyFiles != nil {
		return nil, admin.Usagef("--key goes with --archive")
	}
	a, err := f.admin()
	if err != nil {
		return nil, err
	}
	return a.NewAPIClient(admin.APIOptions{Server: f.server, TokenFile: f.tokenFile, NamedData: f.Data != ""})
}
