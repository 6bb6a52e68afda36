package chain

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

// unsealedRange is bytes that are neither sealed data nor a record of the chain. Only
// a later record, or a running shipper, can account for them.
type unsealedRange struct {
	seal.Extent
	name                seal.Name
	firstLine, lastLine int64
	torn                bool // of a seal file: from writes that broke off
}

func (s *unsealedRange) finding(kind, format string, args ...any) Finding {
	f := NewFinding(kind, s.File, format, args...).atLines(s.firstLine, s.lastLine)
	f.Bytes = s.Length
	return f
}

func (r *reader) addUnsealed(s unsealedRange) {
	const most = 100_000
	if len(r.unsealed) == most {
		r.Report(s.finding(Altered, "no valid seal covers these lines"))
		return
	}
	r.unsealed = append(r.unsealed, s)
}

// isRecord reports whether a line is valid and not abandoned. Anyone can append a valid
// line: a copy of an earlier one, or one with a key of their own. The record that
// abandons it comes only in a later file, so a line that is out of step makes us look there.
func (r *reader) isRecord(p *pair, l *sealLine) (bool, error) {
	if !l.valid || r.last.N == 0 || l.Key == r.last.Key && follows(&r.last, &l.Record) {
		return l.valid, nil
	}
	if !p.hasDisowned {
		p.hasDisowned = true
		if err := r.lookUpDisowned(p); err != nil {
			return false, err
		}
	}
	isAbandoned := slices.ContainsFunc(p.disowned, func(e seal.Extent) bool {
		return e.File == p.name.Seal() && e.Offset <= l.offset && l.offset < e.Offset+e.Length
	})
	return !isAbandoned, nil
}

// lookUpDisowned collects what is abandoned by the first trusted records after p's files.
func (r *reader) lookUpDisowned(p *pair) error {
	later, err := namesAfter(r.files, p.name)
	if err != nil {
		return err
	}
	for _, name := range later {
		first, err := readFirst(r.files, name)
		if err != nil {
			return err
		}
		if !first.valid || !r.trust.vouchesFor(first.Key, &r.last) || first.File != name.Data() {
			continue // a stranger's file, too
		}
		err = eachLineAt(r.files, Place{Name: name}, func(l *sealLine) error {
			if !l.valid || l.Key != first.Key || l.Kind != seal.KindAbandon || l.N <= r.last.N {
				return errEnough
			}
			p.disowned = append(p.disowned, l.Abandoned...)
			return nil
		})
		if errors.Is(err, errEnough) {
			return nil
		}
		return err
	}
	return nil
}

// addBadLine notes a line of a seal file that is no record of the chain. Such lines in a row make one range.
func (p *pair) addBadLine(l *sealLine) {
	if p.badLines == nil {
		p.badLines = &unsealedRange{Extent: seal.Extent{File: p.name.Seal(), Offset: l.offset}, name: p.name, firstLine: l.number, torn: true}
		p.badLinesHash = sha256.New()
	}
	p.badLinesHash.Write(l.text)
	p.badLines.Length += int64(len(l.text))
	p.badLines.lastLine = l.number
	p.badLines.torn = p.badLines.torn && seal.IsTorn(l.text)
}

func (r *reader) endBadLines(p *pair) {
	if p.badLines != nil {
		p.badLines.SHA256 = hex.EncodeToString(p.badLinesHash.Sum(nil))
		r.addUnsealed(*p.badLines)
		p.badLines = nil
	}
}

// couldBeNext reports whether files that have no record yet could be those that the shipper has
// just begun. It makes both at once, and writes no other record before their first.
func (r *reader) couldBeNext(name seal.Name) bool {
	const slack = 2 * time.Second // a file's time can be coarse
	seals, err := os.Stat(r.dir.Path(name.Seal()))
	isNewer := err == nil && seals.ModTime().Add(slack).After(r.last.Time)
	return isNewer && (name.Day == r.lastName.Day || !name.InFuture())
}

// checkUnsealed makes a finding of each unsealed range. Live says that a shipper has the archive open.
func (r *reader) checkUnsealed(live bool) {
	for _, s := range r.unsealed {
		isData := s.File == s.name.Data()
		atEnd := s.name.Compare(r.lastName) > 0 ||
			s.name == r.lastName && (s.File != r.last.File || s.Offset >= r.last.Offset+r.last.Length)
		switch at := slices.Index(r.abandoned, s.Extent); {
		case at >= 0:
			r.abandoned = slices.Delete(r.abandoned, at, at+1)
			r.Report(s.finding(Abandoned, "%d bytes were marked as abandoned on record, and are not to be trusted", s.Length))
		case !isData && !s.torn:
			r.Report(s.finding(Altered, "these lines are not valid seal records"))
		case live && atEnd && (s.name == r.lastName || r.couldBeNext(s.name)):
			r.Report(s.finding(InProgress, "%d bytes are not sealed yet; a shipper is writing", s.Length))
		case atEnd:
			r.Report(s.finding(Unsealed, "no seal covers %d bytes; a crash looks the same, until the shipper starts again", s.Length))
		default:
			r.Report(s.finding(Unsealed, "no seal covers %d bytes, in a file that the shipper had left", s.Length))
		}
	}
	for _, e := range r.abandoned {
		if name, _ := seal.ParseName(e.File); !r.prunes.cover(name) && !slices.Contains(r.skipped, name) {
			r.reportf(Altered, e.File, "%d bytes that were marked as abandoned have since been changed or removed", e.Length)
		}
	}
}
