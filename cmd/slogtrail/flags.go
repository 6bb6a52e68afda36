package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/app/config"
)

// shipperFlags is the flags that say which shipper a command is about.
type shipperFlags struct{ config.Flags }

func (where *shipperFlags) addConfigFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&where.File, "config", "", "configuration `FILE` (default $SLOGTRAIL_CONFIG, or the text in $SLOGTRAIL_CONFIG_YAML)")
}

func (where *shipperFlags) addFlags(cmd *cobra.Command) {
	where.addConfigFlag(cmd)
	cmd.Flags().StringVar(&where.Data, "data", "", "data `DIR` (default $SLOGTRAIL_DATA, else ./"+config.DefaultData+")")
}

func (where *shipperFlags) addNATSFlags(cmd *cobra.Command) {
	where.addFlags(cmd)
	cmd.Flags().StringVar(&where.NATS, "nats", "", "`URL` of an external NATS server (default $NATS_URL)")
	cmd.Flags().StringVar(&where.Credentials, "creds", "", "NATS credentials `FILE` (default $NATS_CREDS)")
	cmd.Flags().StringVar(&where.Domain, "js-domain", "", "the JetStream `DOMAIN` of the stream, behind a leaf node")
	cmd.Flags().StringVar(&where.APIPrefix, "js-api-prefix", "", "the subject `PREFIX` of another account's JetStream API")
}

func (where *shipperFlags) load() (*config.Config, error) {
	c, err := config.Load(where.Flags)
	return c, admin.Usage(err)
}

// admin loads the configuration, for a command that works beside the shipper.
func (where *shipperFlags) admin() (*admin.Admin, error) {
	c, err := where.load()
	if err != nil {
		return nil, err
	}
	return newAdmin(c), nil
}

func newAdmin(c *config.Config) *admin.Admin {
	return &admin.Admin{Config: c, Stdout: os.Stdout, Log: diagnostics, Warn: warn}
}

// connect loads the configuration and connects to its stream.
func (where *shipperFlags) connect() (*admin.Stream, error) {
	a, err := where.admin()
	if err != nil {
		return nil, err
	}
	return a.Connect()
}
