// Package ingest reads other programs' JSON logs and makes events of their audit
// lines, through the same validation as the handler.
//
// The scanner cuts the input into pieces. The unwrapper takes off what container
// runtimes and forwarders put around them, which gives lines. An audit line is
// turned back into a log call, its draft, and the encoder makes an event of that.
package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/text"
)

// Options says how to read lines.
type Options struct {
	Catalog *catalog.Catalog
	Service string
	// All takes lines that have no marker.
	All bool
	// Force takes lines that are events of slogtrail's own.
	Force bool
	// Surveying says that the lines are read to make a catalog; see [Surveyor].
	Surveying bool
	// Maps are KEY=PATH, Defaults KEY=VALUE, Skips PATH=VALUE and Lifts PATH.
	Maps, Defaults, Skips, Lifts []string
	// Timezone is that of times that have none: a name such as Asia/Tokyo, or an offset.
	Timezone string
	// SecretPrefixes, SecretWords and Verbatim adjust redaction, as the fields of [encode.Redaction] do.
	SecretPrefixes, SecretWords, Verbatim []string
	// Passthrough, if not nil, gets the lines that are no audit lines, until a write fails.
	Passthrough io.Writer
	// Warn hears of each refused line, and once of each kind of guess.
	Warn func(string)
}

// Summary counts what was read. Blank lines do not count.
type Summary struct {
	Read, Events, Skipped, WithViolations, Unclassified, Refused int
	// Nameless counts the unclassified events that name no action at all, and
	// WithoutOutcome those that have a known action.
	Nameless, WithoutOutcome int
	// LeftOut names the keys of unmarked lines that had no place in an event.
	LeftOut []string
	// Unmatched has the flags whose path, or value, no line had.
	Unmatched []string
}

// Ingester makes the events of one run.
type Ingester struct {
	opts      Options
	encoder   *encode.Encoder
	rules     *rules
	zone      *time.Location // nil if none was given
	unwrapper unwrapper      // lives across files, since a line may be split over two

	// host is set while several files are read.
	host string

	warned  map[string]bool
	leftOut map[string]bool
	summary Summary
}

// emitFunc is given each event, and must not keep it.
type emitFunc func(*encode.Event) error

// New checks the options.
func New(o Options) (*Ingester, error) {
	in := &Ingester{opts: o, unwrapper: unwrapper{}, warned: map[string]bool{}, leftOut: map[string]bool{}}
	var encoderErr, rulesErr, zoneErr error
	in.encoder, encoderErr = encode.New(encode.Config{
		Catalog: o.Catalog, Service: o.Service,
		Redaction: encode.Redaction{Prefixes: o.SecretPrefixes, Words: o.SecretWords, Exempt: o.Verbatim},
	})
	in.rules, rulesErr = parseRules(o)
	in.zone, zoneErr = parseZone(o.Timezone)
	return in, errors.Join(encoderErr, rulesErr, zoneErr)
}

// Summary returns the counts so far.
func (in *Ingester) Summary() Summary {
	s := in.summary
	s.LeftOut = slices.Sorted(maps.Keys(in.leftOut))
	s.Unmatched = in.rules.unmatched()
	return s
}

// read emits the event of each audit line in r, whose name is for messages. Call finish after the last input.
func (in *Ingester) read(name string, r io.Reader, emit emitFunc) error {
	s, err := newScanner(r)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	err = s.each(func(p piece) error { return in.takeAll(in.unwrapper.unwrap(name, p), emit) })
	if err != nil {
		return fmt.Errorf("%s:%d: %w", name, s.line, err)
	}
	return nil
}

// finish takes the lines that the input ended in the middle of.
func (in *Ingester) finish(emit emitFunc) error { return in.takeAll(in.unwrapper.rest(), emit) }

func (in *Ingester) takeAll(lines []*line, emit emitFunc) error {
	for _, l := range lines {
		if err := in.take(l, emit); err != nil {
			return err
		}
	}
	return nil
}

// take does one of three things with a line: it makes an event, refuses the line, or skips it.
func (in *Ingester) take(l *line, emit emitFunc) error {
	if len(l.content()) == 0 && l.fault == nil {
		in.passThrough(l)
		return nil
	}
	in.summary.Read++
	audit, err := in.asAuditLine(l)
	switch {
	case errors.Is(err, errOwnEvent): // an archive has millions
		in.summary.Refused++
		in.warnOnce(l, "refused: "+err.Error())
	case err != nil:
		in.summary.Refused++
		in.opts.Warn(fmt.Sprintf("%s: refused: %v", l.where(), err))
	case audit == nil:
		in.summary.Skipped++
		in.passThrough(l)
	default:
		ev := in.eventOf(audit)
		defer ev.Release()
		in.count(ev)
		return emit(ev)
	}
	return nil
}

var (
	markerText = regexp.MustCompile(`(?i)["']audit\\?["']\s*:\s*(\\?["'])?(true|1\b)`)

	errOwnEvent = errors.New("this line and others like it are slogtrail's own events. " +
		"Ingesting them again doubles them in the trail for good; --force does so all the same")
)

// asAuditLine returns nil for an ordinary line, and an error for one that may be an audit line but cannot be taken.
func (in *Ingester) asAuditLine(l *line) (*auditLine, error) {
	if l.fault != nil {
		return nil, l.fault
	}
	content := l.content()
	if content[0] != '{' || !gjson.ValidBytes(content) {
		if in.opts.All && content[0] == '{' || markerText.Match(content) {
			return nil, errors.New("looks like an audit line, but is not one valid JSON object")
		}
		return nil, nil
	}
	o := newObject(gjson.ParseBytes(content), in.rules.lifts)
	mapped := in.rules.mapped(o)
	mark := firstGiven(mapped.head[marker], o.marker(), in.rules.defaults.head[marker])
	if !mark.Exists() {
		in.warnOfHiddenLine(l, o)
	}
	switch isWanted := isTrue(mark) || in.opts.All && !mark.Exists(); {
	case !isWanted, in.rules.skip(o):
		return nil, nil
	case !utf8.Valid(content):
		return nil, errors.New("not UTF-8; convert the file from its code page, for example with iconv -f CP1252 -t UTF-8")
	case !in.opts.Force && o.isOwnEvent():
		return nil, errOwnEvent
	}
	return &auditLine{line: l, object: o, mapped: mapped, isMarked: mark.Exists()}, nil
}

// warnOfHiddenLine speaks up if a line without a marker may hold an audit line.
func (in *Ingester) warnOfHiddenLine(l *line, o *object) {
	const mostHints = 8 // a path may hold ids, and so differ from line to line
	if isJournalEntryWithoutText(o.roots[0]) {
		in.warnOnce(l, "journalctl has left out a long MESSAGE, which may be an audit line; run it with --all")
	}
	if len(in.warned) >= mostHints || !bytes.Contains(l.bytes, []byte(`"audit`)) || !markerText.Match(l.bytes) {
		return
	}
	if path, found := nestedMarker(o.roots[0]); found {
		in.warnOnce(l, "its marker is inside another key; read that object with --lift "+in.nameToShow(path))
	} else {
		in.warnOnce(l, "its marker is inside a list or in text; ingest needs one object for each event")
	}
}

// passThrough goes on without a reader that has left. To stop reading would end the application with a broken pipe.
func (in *Ingester) passThrough(l *line) {
	if in.opts.Passthrough == nil {
		return
	}
	if _, err := in.opts.Passthrough.Write(append(l.bytes, '\n')); err != nil {
		in.opts.Passthrough = nil
		in.opts.Warn(fmt.Sprintf("%s: other lines are no longer passed through, but audit lines are still ingested: %v", l.where(), err))
	}
}

// count adds an event to the summary.
func (in *Ingester) count(ev *encode.Event) {
	const mostLeftOut = 20
	s := &in.summary
	s.Events++
	if len(ev.Violations) > 0 {
		s.WithViolations++
	}
	if ev.Unclassified() {
		s.Unclassified++
		switch survey := ev.Survey(); {
		case survey.Name == "":
			s.Nameless++
		case survey.Plan != nil:
			s.WithoutOutcome++
		}
	}
	for _, key := range ev.LeftOut {
		if len(in.leftOut) < mostLeftOut {
			in.leftOut[in.nameToShow(key)] = true
		}
	}
}

// nameToShow makes a key fit for a message. It may be anything at all.
func (in *Ingester) nameToShow(key string) string {
	return text.Cut(in.encoder.Redact(key), event.MaxNameBytes)
}

func (in *Ingester) warnOnce(l *line, text string) {
	if !in.warned[text] {
		in.warned[text] = true
		in.opts.Warn(l.where() + ": " + text)
	}
}
