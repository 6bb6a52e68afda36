package ingest

import (
	"cmp"
	"context"
	"log/slog"
	"slices"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/event/flat"
)

// auditLine is a line that is to become an event.
type auditLine struct {
	*line
	object   *object
	mapped   settings
	isMarked bool
}

// eventOf makes a line's event, by the handler's own encoder. The caller releases it.
func (in *Ingester) eventOf(l *auditLine) *encode.Event {
	d := in.draftOf(l.object, &l.mapped, func(string) bool { return false })
	ev, doubt := in.encode(l, d)
	// Only now is the action known, and with it which keys are its details.
	if first := ev; slices.ContainsFunc(d.borrowed, first.Declares) {
		ev, doubt = in.encode(l, in.draftOf(l.object, &l.mapped, first.Declares))
		first.Release()
	}
	if doubt != "" {
		in.warnOnce(l.line, doubt)
	}
	return ev
}

// encode also returns what is in doubt about the event's time, if anything is.
func (in *Ingester) encode(l *auditLine, d *draft) (ev *encode.Event, doubt string) {
	faults := slices.Concat(in.rules.defaults.faults, l.mapped.faults)
	level, _ := parseLevel(d.head[flat.Level])
	r := slog.NewRecord(l.received, level, "", 0)
	r.AddAttrs(d.attrs...)

	if msg := d.head[flat.Message]; msg.IsObject() || msg.IsArray() {
		faults = append(faults, event.Violation{Field: "msg", Rule: event.WrongType})
	} else {
		r.Message = msg.String()
	}

	switch t, timeDoubt, ok := parseTime(d.head[flat.Time], in.zone); {
	case ok:
		r.Time, doubt = t, timeDoubt
	case d.head[flat.Time].Exists():
		faults = append(faults, event.Violation{Field: "time", Rule: event.Invalid})
		doubt = "a time is neither RFC 3339 nor an epoch number; such events get the time of reading, and a violation"
	case r.Time.IsZero():
		doubt = "a line has no time; such events get the time of reading (see --map time=PATH)"
	}

	scope := encode.Scope{
		Replica: cmp.Or(d.head[flat.Replica].String(), l.origin, in.replicaOfFile(l.file)),
		Faults:  faults[:min(len(faults), event.MaxViolations)],
		Import: &encode.Import{
			Defaults: in.rules.defaults.Settings, Maps: l.mapped.Settings,
			Trouble: d.trouble, Unmarked: !l.isMarked, Surveying: in.opts.Surveying,
		},
	}
	bound := in.encoder.With(encode.Bound{}, d.bound)
	return in.encoder.Encode(scope.In(context.Background()), &bound, &r), doubt
}
