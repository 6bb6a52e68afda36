package search

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/internal/text/when"
)

// Filter selects events: by all of its parts, and by any one value of a column.
type Filter struct {
	Since, Until time.Time // Until is exclusive
	// Any holds the values of each column; those of Action and Status may be patterns.
	Any        [Columns][]string
	PathPrefix string
	Violations *bool
	// Header is a captured header's name, and HeaderValue, unless nil, its value.
	Header      string
	HeaderValue *string
	// Text is searched in the event's JSON, without its payload; it is in lower case and escaped likewise.
	Text string
}

// Limits of a filter.
const (
	maxValues     = 50
	maxValueBytes = 4096
)

// ParamError names the parameter that is wrong.
type ParamError struct {
	Param string
	Err   error
}

func (e *ParamError) Error() string { return fmt.Sprintf("parameter %q: %v", e.Param, e.Err) }

// Params returns the names of the filter's parameters.
func Params() []string {
	params := []string{"since", "until", "pathPrefix", "violations", "header", "q"}
	for _, c := range columns {
		if c.param != "" {
			params = append(params, c.param)
		}
	}
	return params
}

// Parse reads a filter. Parameters that are neither its own nor among others are refused.
func Parse(values url.Values, now time.Time, others ...string) (Filter, error) {
	var f Filter
	for _, param := range slices.Sorted(maps.Keys(values)) {
		for i, value := range values[param] {
			var err error
			switch c, isColumn := columnOf(param); {
			case len(value) > maxValueBytes:
				err = fmt.Errorf("longer than %d bytes", maxValueBytes)
			case isColumn:
				err = f.addValue(c, value)
			case !slices.Contains(Params(), param) && !slices.Contains(others, param):
				err = errors.New("unknown")
			case i > 0:
				err = errors.New("given more than once")
			case value != "":
				err = f.set(param, value, now)
			}
			if err != nil {
				return f, &ParamError{text.Cut(param, event.MaxNameBytes), err}
			}
		}
	}
	if !f.Until.IsZero() && f.Since.After(f.Until) {
		return f, &ParamError{"since", errors.New("later than until")}
	}
	return f, nil
}

// columnOf returns the column that a parameter filters by.
func columnOf(param string) (Column, bool) {
	if param == "tenant" || param == "tenantID" || param == "tenantId" {
		return WorkspaceID, true
	}
	for c := range Columns {
		if columns[c].param == param && param != "" {
			return c, true
		}
	}
	return 0, false
}

var statusText = regexp.MustCompile(`^[1-9](\d\d|xx)$`)

// addValue checks one value of a column and adds it in the form that the index holds.
func (f *Filter) addValue(c Column, text string) error {
	values := []string{text}
	if c == Action || c == Outcome || c == Status || c == Method { // none of these holds a comma
		values = strings.Split(strings.ReplaceAll(text, " ", ""), ",")
	}
	for _, value := range values {
		switch {
		case value == "":
			continue
		case len(f.Any[c]) >= maxValues:
			return fmt.Errorf("more than %d values", maxValues)
		case c == Action:
			if err := event.CheckPattern(value); err != nil {
				return err
			}
			f.Any[c] = append(f.Any[c], event.AliasedActions(value)...)
		case c == Outcome:
			value = event.Outcome(value)
			if value == "" {
				return errors.New("expected success, failure or denied")
			}
		case c == Status:
			if !statusText.MatchString(value) {
				return errors.New("expected a status such as 404, or a class such as 4xx")
			}
			value = strings.Replace(value, "xx", "*", 1)
		}
		f.Any[c] = append(f.Any[c], Clean(value))
	}
	return nil
}

// set takes a parameter that is no column.
func (f *Filter) set(param, value string, now time.Time) (err error) {
	switch param {
	case "since":
		f.Since, err = when.Time(value, now)
	case "until":
		f.Until, err = when.Time(value, now)
	case "pathPrefix":
		f.PathPrefix = Clean(value)
	case "violations":
		has, parseErr := strconv.ParseBool(value)
		f.Violations = &has
		if parseErr != nil {
			err = errors.New("expected true or false")
		}
	case "header":
		name := value
		if at := strings.IndexAny(value, ":="); at >= 0 {
			name = value[:at]
			f.HeaderValue = new(Clean(strings.TrimSpace(value[at+1:])))
		}
		f.Header = Clean(strings.ToLower(strings.TrimSpace(name)))
		if f.Header == "" {
			err = errors.New("expected NAME or NAME:VALUE")
		}
	case "q":
		quoted := event.AppendString(nil, value)
		f.Text = lowerASCII(string(quoted[1 : len(quoted)-1]))
	}
	return err
}

// IsPattern reports whether a value of the column stands for several.
func (c Column) IsPattern(value string) bool {
	return (c == Action || c == Status) && strings.Contains(value, "*")
}

// Match reports whether an event passes the filter. Line is its JSON without the payload.
func (f *Filter) Match(when time.Time, r *Row, line string) bool {
	if !f.covers(when) || f.Violations != nil && *f.Violations != r.Violations || !strings.HasPrefix(r.Values[Path], f.PathPrefix) {
		return false
	}
	for c := range Columns {
		matches := func(v string) bool { return v == r.Values[c] || c.IsPattern(v) && event.MatchPattern(v, r.Values[c]) }
		if f.Any[c] != nil && !slices.ContainsFunc(f.Any[c], matches) {
			return false
		}
	}
	hasHeader := f.Header == ""
	if !hasHeader {
		r.Headers(func(name, value string) {
			hasHeader = hasHeader || name == f.Header && (f.HeaderValue == nil || value == *f.HeaderValue)
		})
	}
	return hasHeader && (f.Text == "" || strings.Contains(lowerASCII(line), f.Text))
}

// covers reports whether a time lies within Since and Until.
func (f *Filter) covers(t time.Time) bool {
	return (f.Since.IsZero() || Nanos(t) >= Nanos(f.Since)) && (f.Until.IsZero() || Nanos(t) < Nanos(f.Until))
}

// lowerASCII folds as LIKE does in both databases.
func lowerASCII(s string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, s)
}
