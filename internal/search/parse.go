package search

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/internal/text/when"
)

// Limits of a filter.
const (
	maxParams     = 50
	maxValues     = 50 // of one parameter
	maxValueBytes = 4096
)

// The starts of parameters' names.
const (
	NotPrefix     = "not."
	DetailsPrefix = "details."
	FieldPrefix   = "field."
)

// ParamError names the parameter that is wrong.
type ParamError struct {
	Param string
	Err   error
}

func (e *ParamError) Error() string { return fmt.Sprintf("parameter %q: %v", e.Param, e.Err) }

var errRepeated = errors.New("given more than once")

// Params returns the names of the filter's parameters, apart from those with a prefix.
func Params() []string {
	return append([]string{"since", "until"}, slices.Sorted(maps.Keys(params))...)
}

// Parse reads a filter. Parameters that are neither its own nor among others are refused.
func Parse(values url.Values, now time.Time, others ...string) (Filter, error) {
	var f Filter
	values = joinAliases(values)
	for _, name := range slices.Sorted(maps.Keys(values)) {
		var err error
		switch given := values[name]; {
		case slices.ContainsFunc(given, func(value string) bool { return len(value) > maxValueBytes }):
			err = fmt.Errorf("longer than %d bytes", maxValueBytes)
		case !slices.Contains(others, name):
			err = f.add(name, given, now)
		case len(given) > 1:
			err = errRepeated
		}
		if err != nil {
			return f, &ParamError{text.Cut(name, event.MaxNameBytes), err}
		}
	}
	if err := f.checkRange(); err != nil {
		return f, &ParamError{"since", err}
	}
	return f, nil
}

// joinAliases puts the values of all names of the workspace's parameter under one, so that any of them will do.
func joinAliases(values url.Values) url.Values {
	joined := url.Values{}
	for name, given := range values {
		if bare := strings.TrimPrefix(name, NotPrefix); bare == "tenant" || bare == "tenantID" || bare == "tenantId" {
			name = strings.TrimSuffix(name, bare) + "workspaceId"
		}
		joined[name] = append(joined[name], given...)
	}
	return joined
}

// add takes one parameter with all its values. An empty value is as none.
func (f *Filter) add(name string, values []string, now time.Time) error {
	name, not := strings.CutPrefix(name, NotPrefix)
	if name == "since" || name == "until" {
		return f.setTime((name == "since") != not, values, now) // not since then is until then
	}
	p, ok := paramNamed(name)
	switch {
	case !ok:
		return errors.New("unknown")
	case name == "violations":
		return f.addViolations(not, values)
	}
	condition := Condition{Not: not}
	for i, value := range p.split(values) {
		if i == maxValues {
			return fmt.Errorf("more than %d values", maxValues)
		}
		choices, err := p.choices(value)
		if err != nil {
			return err
		}
		condition.Any = append(condition.Any, choices...)
	}
	if condition.Any == nil {
		return nil
	}
	if len(f.Conditions) == maxParams {
		return fmt.Errorf("more than %d filters", maxParams)
	}
	f.Conditions = append(f.Conditions, condition)
	f.ReadsPayload = f.ReadsPayload || p.readsPayload
	return nil
}

// setTime narrows the range at its start or at its end.
func (f *Filter) setTime(isStart bool, values []string, now time.Time) error {
	if len(values) > 1 {
		return errRepeated
	}
	if len(values) == 0 || values[0] == "" {
		return nil
	}
	t, err := when.Time(values[0], now)
	switch {
	case err != nil:
		return err
	case isStart && t.After(f.Since):
		f.Since = t
	case !isStart && (f.Until.IsZero() || t.Before(f.Until)):
		f.Until = t
	}
	return nil
}

// checkRange refuses a range that no event can be in, which would read as a quiet time.
func (f *Filter) checkRange() error {
	switch {
	case f.Until.IsZero() || f.Since.Before(f.Until):
		return nil
	case f.Since.After(f.Until):
		return errors.New("later than until, which leaves no time between them")
	}
	const same = "the same as until, which leaves no time between them"
	if day := f.Since.UTC(); day.Equal(day.Truncate(24 * time.Hour)) {
		return fmt.Errorf("%s; a date means its start, so for that whole day give until %s", same, day.AddDate(0, 0, 1).Format(time.DateOnly))
	}
	return errors.New(same + "; until itself is not included")
}
