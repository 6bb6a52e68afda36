package daemon

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// The reasons in a config.edit event.
const (
	reasonRestart = "restart"
	reasonReload  = "reload"
	reasonFile    = "file_changed"
)

// recordSinks puts in the trail how the sinks differ from those that it last recorded, with one
// event for each. It names keys but no values, except those of a filter, which hold no secret.
func (d *daemon) recordSinks(reason string) {
	record := func(summary string, keys ...string) {
		if !d.memory.isNew {
			details := actions.ConfigEditDetails{ChangedKeys: keys, Summary: text.Cut(summary, event.MaxTextBytes), Reason: reason}
			d.audit.Warn("the shipper's sinks were changed", actions.ConfigEdit.Success(details))
		}
	}
	before := d.memory.Sinks
	now := map[string]sinkMemory{}
	for _, s := range pointers(d.config().Sinks) {
		old := before[s.Name]
		digests := d.memory.digests(s.Values())
		now[s.Name] = sinkMemory{Type: s.Type, Digests: digests, Past: old.Past}
		changed := old.Digests.Changed(digests)
		for i, key := range changed {
			changed[i] = "sinks." + s.Name + "." + key
		}
		switch {
		case old.Type == "":
			record(fmt.Sprintf("added the %s sink %s, %s", s.Type, s.Name, describeFilter(s.Filter)), "sinks."+s.Name)
		case len(changed) > 0:
			record(fmt.Sprintf("changed the %s sink %s, now %s", s.Type, s.Name, describeFilter(s.Filter)), changed...)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(before)) {
		if _, stays := now[name]; !stays {
			record(fmt.Sprintf("removed the %s sink %s", before[name].Type, name), "sinks."+name)
		}
	}
	// After the events, which the spool has by now. A crash in between repeats them, and hides none.
	d.memory.Sinks = now
	d.memory.isNew = false
	d.memory.noteServer(d.config())
	d.saveMemory()
}

func (m *memory) digests(values config.Values) config.Values {
	digests := config.Values{}
	for key, value := range values {
		sum := hmac.New(sha256.New, []byte(m.Salt))
		sum.Write([]byte(value))
		digests[key] = hex.EncodeToString(sum.Sum(nil)[:12])
	}
	return digests
}

func describeFilter(f config.Filter) string {
	var parts []string
	for _, list := range []struct {
		name   string
		values []string
	}{{"services", f.Services}, {"actions", f.Actions}, {"outcomes", f.Outcomes}, {"workspaces", f.Workspaces}} {
		if len(list.values) > 0 {
			parts = append(parts, fmt.Sprintf("%s (%s)", list.name, strings.Join(list.values, ", ")))
		}
	}
	if parts == nil {
		return "with no filter"
	}
	return "only for the " + strings.Join(parts, " and ")
}
