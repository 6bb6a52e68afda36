package main

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/app/config"
)

// target is the flags that say which shipper a command is about.
type target struct{ config.Flags }

func (t *target) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.File, "config", "", "configuration `FILE` (default $SLOGTRAIL_CONFIG)")
	cmd.Flags().StringVar(&t.Data, "data", "", "data `DIR` (default ./"+config.DefaultData+")")
}

func (t *target) addNATSFlags(cmd *cobra.Command) {
	t.addFlags(cmd)
	cmd.Flags().StringVar(&t.NATS, "nats", "", "`URL` of an external NATS server (default $NATS_URL)")
	cmd.Flags().StringVar(&t.Credentials, "creds", "", "NATS credentials `FILE` (default $NATS_CREDS)")
}

func (t *target) load() (*config.Config, error) {
	t.File = cmp.Or(t.File, os.Getenv("SLOGTRAIL_CONFIG"))
	c, err := config.Load(t.Flags)
	return c, admin.Usage(err)
}

// admin loads the configuration, for a command that works beside the shipper.
func (t *target) admin() (*admin.Admin, error) {
	c, err := t.load()
	if err != nil {
		return nil, err
	}
	return &admin.Admin{Config: c, Stdout: os.Stdout, Log: diagnostics, Warn: warn}, nil
}

// connect loads the configuration and connects to its stream.
func (t *target) connect() (*admin.Stream, error) {
	a, err := t.admin()
	if err != nil {
		return nil, err
	}
	return a.Connect()
}
