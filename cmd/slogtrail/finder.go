package main

import (
	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
)

// finder is the flags that say where query and trace look: in a shipper's API, or in an archive.
type finder struct {
	shipperFlags
	server, tokenFile, archive string

	damaged bool // a search has left out batches that do not match their seals
}

func (f *finder) addFlags(cmd *cobra.Command) {
	f.shipperFlags.addFlags(cmd)
	cmd.Flags().StringVar(&f.server, "server", "", "`URL` of the shipper (default $SLOGTRAIL_SERVER, else the data directory's)")
	cmd.Flags().StringVar(&f.tokenFile, "token-file", "", "`FILE` with the token (default $SLOGTRAIL_TOKEN, else the data directory's)")
	cmd.Flags().StringVar(&f.archive, "archive", "", "search the archive in `DIR` instead; needs no server")
}

// done turns damage that a search passed over into its exit code.
func (f *finder) done(err error) error {
	if err == nil && f.damaged {
		return errFound
	}
	return err
}

func (f *finder) open() (admin.Finder, error) {
	if f.archive != "" {
		return admin.ArchiveFinder{Dir: f.archive, Damaged: f.noteDamage}, nil
	}
	a, err := f.admin()
	if err != nil {
		return nil, err
	}
	return a.NewAPIClient(admin.APIOptions{Server: f.server, TokenFile: f.tokenFile, NamedData: f.Data != ""})
}

func (f *finder) noteDamage(err error) {
	f.damaged = true
	warn("left out: " + err.Error())
}
