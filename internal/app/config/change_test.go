package config

import (
	"strings"
	"testing"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
)

func TestNearMissesOfKnownActions(t *testing.T) {
	for pattern, meant := range map[string]string{
		"auth.logn": "auth.login", "auth.lgoin": "auth.login", "apikey.create": "api_key.create", "api_key.created": "api_key.create",
		"api_keys.*": "api_key.*", "auht.*": "auth.*", "*.delte": "*.delete", "audit.gaps": "audit.gap",
		"auth.login": "", "auth.*": "", "key.create": "", "key.*": "", "*": "", "invoice.refund": "", "warp.*": "",
	} {
		Equal(t, pattern, nearMiss(pattern), meant)
	}
	c := Must(load(t, "sinks: [{name: s, type: stdout, filter: {actions: [auth.logn]}}]", Flags{}))
	Contains(t, strings.Join(c.Warnings, "\n"), "sink s", "did you mean auth.login?")
}

func TestFiltersKnowEveryAliasOfTheReadyCatalog(t *testing.T) {
	aliases := 0
	for _, plan := range catalog.Of(actions.Catalog()).Plans() {
		for _, alias := range plan.Aliases {
			aliases++
			Equal(t, alias, event.AliasedActions(alias), []string{plan.Name})
		}
	}
	Equal(t, "some were checked", aliases > 0, true)
	Equal(t, "a pattern that starts with *", event.AliasedActions("*.deny"), nil)
}

func TestAURLIsNoPath(t *testing.T) {
	for _, text := range []string{
		"sinks: [{name: a, type: jsonl, dir: 's3://bucket/audit'}]", "sinks: [{name: a, type: jsonl, dir: 'file:///var/log'}]",
		"sinks: [{name: a, type: index, path: 'postgres://u:s3cret@db/x'}]", "data: gs://bucket",
	} {
		_, err := load(t, text, Flags{})
		Fails(t, err, "not a URL")
		Lacks(t, err.Error(), "s3cret")
	}
	_, err := load(t, "", Flags{Data: "s3://bucket"})
	Fails(t, err, "--data", "not a URL")
}

func TestDomainAndPrefixAreChecked(t *testing.T) {
	t.Setenv("NATS_URL", "")
	for keys, want := range map[string]string{
		"url: h, domain: a.b": "nats.domain", "url: h, api_prefix: 'JS.>'": "nats.api_prefix", "url: h, domain: a, api_prefix: b": "not both",
		"domain: hub": "need an external server",
	} {
		_, err := load(t, "nats: {"+keys+"}", Flags{})
		Fails(t, err, want)
	}
	c := Must(load(t, "nats: {url: h, domain: hub}", Flags{APIPrefix: "JS.hub.API"}))
	Equal(t, "the flag wins", []string{c.NATS.Domain, c.NATS.APIPrefix}, []string{"", "JS.hub.API"})
}
