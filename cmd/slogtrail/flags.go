package main

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/app/config"
)

// shipperFlags is the flags that say which shipper a command is about.
type shipperFlags struct{ config.Flags }

func (where *shipperFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&where.File, "config", "", "configuration `FILE` (default $SLOGTRAIL_CONFIG)")
	cmd.Flags().StringVar(&where.Data, "data", "", "data `DIR` (default ./"+config.DefaultData+")")
}

func (where *shipperFlags) addNATSFlags(cmd *cobra.Command) {
	where.addFlags(cmd)
	cmd.Flags().StringVar(&where.NATS, "nats", "", "`URL` of an external NATS server (default $NATS_URL)")
	cmd.Flags().StringVar(&where.Credentials, "creds", "", "NATS credentials `FILE` (default $NATS_CREDS)")
}

func (where *shipperFlags) load() (*config.Config, error) {
	where.File = cmp.Or(where.File, os.Getenv("SLOGTRAIL_CONFIG"))
	c, err := config.Load(where.Flags)
	return c, admin.Usage(err)
}

// admin loads the configuration, for a command that works beside the shipper.
func (where *shipperFlags) admin() (*admin.Admin, error) {
	c, err := where.load()
	if err != nil {
		return nil, err
	}
	return &admin.Admin{Config: c, Stdout: os.Stdout, Log: diagnostics, Warn: warn}, nil
}

// connect loads the configuration and connects to its stream.
func (where *shipperFlags) connect() (*admin.Stream, error) {
	a, err := where.admin()
	if err != nil {
		return nil, err
	}
	return a.Connect()
}
