//go:build !race

// The race detector makes pools drop what they hold, so "make test" runs these without it.

package slogaudit_test

import (
	"context"
	"io"
	"log/slog"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
)

func TestAllocations(t *testing.T) {
	ctx := slogaudit.WithSubject(slogaudit.WithRequestID(context.Background(), "r-1"), schema.Subject{Type: "oidc", ID: "u-1", Scopes: []string{"read"}})
	id := FreeAddr(t) // not a constant, as in real code
	details := slog.Group("details", "keyId", id, "label", "nightly")
	next := slog.NewJSONHandler(io.Discard, nil)
	ordinary := func(log *slog.Logger) { log.InfoContext(ctx, "served", "attempt", 1, "path", "/a") }

	for name, spool := range map[string]string{"memory": "", "spool": t.TempDir()} {
		log := open(t, slogaudit.Options{URL: nowhere(t), SpoolDir: spool}).log
		for form, c := range map[string]struct {
			call func()
			most float64
		}{
			"typed": {func() {
				log.InfoContext(ctx, "issued", actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: id, Label: "nightly"}))
			}, 2},
			"plain": {func() {
				log.LogAttrs(ctx, slog.LevelInfo, "issued", slog.Bool("audit", true), slog.String("action", "api_key.create"), slog.String("outcome", "success"), details)
			}, 0},
		} {
			if got := testing.AllocsPerRun(2000, c.call); got > c.most {
				t.Errorf("%s, %s: %v allocations, want at most %v", name, form, got, c.most)
			}
		}
	}
	alone, through := slog.New(next), open(t, slogaudit.Options{URL: nowhere(t), Next: next}).log
	Equal(t, "allocations of an ordinary record", testing.AllocsPerRun(2000, func() { ordinary(through) }), testing.AllocsPerRun(2000, func() { ordinary(alone) }))
}
