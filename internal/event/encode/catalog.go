package encode

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Patterns that names in an event follow.
const (
	ActionPattern      = `^[a-z][a-z0-9_]*(\.[a-z][a-z0-9_]*)+$`
	FingerprintPattern = `^sha256:[0-9a-f]{12}$`
)

var (
	actionName = regexp.MustCompile(ActionPattern)
	fieldName  = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)
)

// Catalog is a checked, immutable set of plans.
type Catalog struct {
	plans  []*Plan // sorted by name
	byName map[string]*Plan
}

// NewCatalog checks the plans, reporting every fault, and adds the audit.* actions.
func NewCatalog(plans []*Plan) (*Catalog, error) {
	c := &Catalog{plans: slices.Concat(plans, ownPlans), byName: map[string]*Plan{}}
	slices.SortStableFunc(c.plans, func(a, b *Plan) int { return strings.Compare(a.Name, b.Name) })
	ck := checker{types: map[string]declaration{}}
	for _, p := range c.plans {
		ck.plan = p
		for _, name := range append([]string{p.Name}, p.Aliases...) {
			switch {
			case p.own:
			case !isActionName(name):
				ck.fault("the name %q is not <resource>.<verb> in snake_case, at most %d bytes", name, MaxActionBytes)
			case strings.HasPrefix(name, "audit."):
				ck.fault("the prefix audit. of %q is reserved", name)
			case c.byName[name] != nil:
				ck.fault("the name %q is already used by %s", name, c.byName[name].Name)
			}
			c.byName[name] = p
		}
		if !p.own {
			ck.check()
		}
	}
	if err := errors.Join(ck.faults...); err != nil {
		return nil, err
	}
	return c, nil
}

// Plans returns every plan, sorted by name. The caller must not change them.
func (c *Catalog) Plans() []*Plan { return c.plans }

// Lookup returns the plan with the given name or alias, or nil.
func (c *Catalog) Lookup(name string) *Plan { return c.byName[name] }

func isActionName(s string) bool { return len(s) <= MaxActionBytes && actionName.MatchString(s) }

type declaration struct{ shape, action string }

type checker struct {
	plan   *Plan
	types  map[string]declaration // by field path, across actions
	faults []error
}

func (ck *checker) fault(format string, args ...any) {
	ck.faults = append(ck.faults, fmt.Errorf("action %q: %w", ck.plan.Name, fmt.Errorf(format, args...)))
}

func (ck *checker) check() {
	p := ck.plan
	if p.err != nil {
		ck.fault("%w", p.err)
	}
	if o := p.DefaultOutcome; o != "" && Outcome(o) != o {
		ck.fault("the default outcome %q is not success, failure or denied", o)
	}
	if p.Coalesce < 0 {
		ck.fault("the coalescing window %s is negative", p.Coalesce)
	}
	if p.Field(claimedAction) != nil {
		ck.fault("the field name %s is reserved", claimedAction)
	}
	ck.fields(p.Fields, "")
}

func (ck *checker) fields(fields []Field, prefix string) {
	seen := map[string]bool{}
	for i := range fields {
		f, path := &fields[i], prefix+fields[i].Name
		for _, name := range append([]string{f.Name}, f.Aliases...) {
			if !fieldName.MatchString(name) {
				ck.fault("field %q: a name is a letter and up to 63 letters, digits, _ or -", prefix+name)
			} else if seen[Fold(name)] {
				ck.fault("field %s is declared twice (names match regardless of case, _ and -)", prefix+name)
			}
			seen[Fold(name)] = true
		}
		if first, ok := ck.types[path]; !ok {
			ck.types[path] = declaration{shape(f), ck.plan.Name}
		} else if first.shape != shape(f) {
			ck.fault("field %s is %s here but %s in %s; one name with two types breaks a SIEM's mapping", path, shape(f), first.shape, first.action)
		}
		ck.leaf(f, path)
	}
}

func (ck *checker) leaf(f *Field, path string) {
	for f.Kind == List {
		f = f.Elem
	}
	switch {
	case f.Kind == Object && len(f.Fields) == 0:
		ck.fault("field %s is an object that declares no fields", path)
	case f.Kind == Object:
		ck.fields(f.Fields, path+".")
	case f.Kind != String:
	case f.Max < 1 || f.Max > maxTaggedBytes:
		ck.fault("field %s: max must be a number from 1 to %d", path, maxTaggedBytes)
	case len(f.Enum) == 0 && !f.NotSecret && namesSecret(path):
		ck.fault(`field %s is named like a secret; make it a schema.Fingerprint or tag it audit:"notsecret"`, path)
	}
}

// shape is a field's type as a SIEM's mapping sees it.
func shape(f *Field) string {
	switch f.Kind {
	case List:
		return "list of " + shape(f.Elem)
	case Fingerprint:
		return String.String()
	}
	return f.Kind.String()
}

// namesSecret reports whether a field path ends in a word for a secret, looking
// past words that only say which form of it is meant: token.after, passwordHash.
func namesSecret(path string) bool {
	name := Fold(strings.ReplaceAll(path, ".", ""))
	for last := ""; last != name; {
		last = name
		for _, form := range []string{"before", "after", "value", "text", "plain", "raw", "hash", "header", "s"} {
			name = strings.TrimSuffix(name, form)
		}
	}
	return secretWord(name) != ""
}
