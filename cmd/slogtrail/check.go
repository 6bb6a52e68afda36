package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

// checkConfig is "run --check".
func checkConfig(ctx context.Context, c *config.Config, probe bool) error {
	for _, warning := range append(c.Warnings, daemon.MoveWarnings(c)...) {
		warn("warning: " + warning)
	}
	fmt.Println("The configuration is valid.")
	sinks := newTable("SINK", "TYPE", "FORMAT")
	for _, s := range c.Sinks {
		sinks.row(s.Name, s.Type, s.Format())
	}
	if err := sinks.Flush(); err != nil || !probe {
		return err
	}
	return probeAll(ctx, c)
}

func probeAll(ctx context.Context, c *config.Config) (result error) {
	report := func(name, answer string, err error) {
		if err != nil {
			answer = "FAILED: " + strings.Join(strings.Fields(err.Error()), " ")
			result = errFound
		}
		fmt.Printf("%s: %s\n", name, termtext.Escape(answer))
	}
	if c.NATS.URL != "" || daemon.Find(c).StoreBytes > 0 { // the embedded server exists only during a run
		answer, notes, err := newAdmin(c).ProbeNATS(ctx)
		report("nats", strings.Join(append([]string{answer}, notes...), "; "), err)
	}
	for _, s := range c.Sinks {
		if index, ok := s.Settings.(*config.Index); ok {
			answer, err := admin.ProbeIndex(ctx, index)
			report(s.Name, answer, err)
		} else if archive, ok := s.Settings.(*config.Bucket); ok {
			answer, err := admin.ProbeBucket(ctx, &s, archive)
			report(s.Name, answer, err)
		} else if s.CanProbe() {
			answer, err := admin.Probe(ctx, &s)
			report(s.Name, answer, err)
		}
	}
	return result
}
