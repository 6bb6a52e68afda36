package catalog

import (
	"log/slog"
	"reflect"
	"slices"

	"github.com/slogtrail/slogtrail/internal/event"
)

// The actions that slogtrail itself logs. Every catalog has them.
var (
	Gap        = own[event.Gap](event.ActionGap, event.Failure, "Events are missing from a run or from a sink.")
	Read       = own[event.Read](event.ActionRead, event.Success, "The trail was searched or exported.")
	Prune      = own[event.Prune](event.ActionPrune, event.Success, "Archive files, or events of an index, were removed.")
	Checkpoint = own[event.Checkpoint](event.ActionCheckpoint, event.Success, "The signed head of an archive's chain.")
	Integrity  = own[event.Integrity](event.ActionIntegrity, event.Failure, "An archive was not as the shipper left it.")

	// Nothing logs this one: the encoder turns a faulty record into it.
	unclassified = own[event.Unclassified](event.ActionUnclassified, event.Failure, "An audit record had no known action or no valid outcome.")

	ownPlans = []*Plan{Gap.plan, Read.plan, Prune.plan, Checkpoint.plan, Integrity.plan, unclassified.plan}
)

// OwnAction is one of the audit.* actions, with details of type D. The encoder
// takes these only from [OwnAction.Attr], which applications cannot import, so
// naming one in a log call does not forge it.
type OwnAction[D any] struct {
	plan    *Plan
	outcome string
}

func own[D any](name, outcome, doc string) OwnAction[D] {
	p := Compile(name, doc, reflect.TypeFor[D](), nil)
	p.own = true
	return OwnAction[D]{p, outcome}
}

// Attr returns the attribute that logs the action.
func (a OwnAction[D]) Attr(details D) slog.Attr { return TypedAttr(a.plan, a.outcome, details) }

// IsOwnAction reports whether name is that of one of the actions above.
func IsOwnAction(name string) bool {
	return slices.ContainsFunc(ownPlans, func(p *Plan) bool { return p.Name == name })
}
