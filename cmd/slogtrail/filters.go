package main

import (
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/text"
)

type filterFlag struct{ flag, param, usage string }

// filterFlags are the API's filters. Each also goes by its parameter's name.
// Where that ends in a dot, the flag's value has the rest of it.
var filterFlags = []filterFlag{
	{"since", "since", "from `TIME` on: " + timeForms},
	{"until", "until", "before `TIME`"},
	{"word", "word", "a whole `WORD` or id anywhere in the event"},
	{"user", "user", "the id or label `NAME` of the subject, or of its impersonator"},
	{"ip", "ip", "the client's `ADDRESS`, or a CIDR range"},
	{"action", "action", "`ACTION`; * is any text"},
	{"outcome", "outcome", "`OUTCOME`: success, failure or denied"},
	{"details", search.DetailsPrefix, "a detail as `NAME=VALUE`, also in a list or on either side of a change"},
	{"subject", "subject", "the subject's `ID`"},
	{"session-id", "sessionId", "the session's `ID`"},
	{"target", "target", "the target's `ID`"},
	{"target-type", "targetType", "the target's `TYPE`"},
	{"workspace", "workspaceId", "the workspace's `ID`"},
	{"request-id", "requestId", "the request's `ID`"},
	{"trace-id", "traceId", "the trace's `ID`"},
	{"service", "service", "the service's `NAME`"},
	{"replica-id", "replicaId", "the replica's `ID`"},
	{"method", "method", "HTTP `METHOD`"},
	{"path", "path", "HTTP `PATH`"},
	{"path-prefix", "pathPrefix", "the `START` of the HTTP path"},
	{"route", "route", "HTTP `ROUTE`, such as /keys/{id}"},
	{"status", "status", "HTTP `STATUS`, such as 403 or 5xx"},
	{"header", "header", "a captured header: `NAME[:VALUE]`"},
	{"field", search.FieldPrefix, "any other value as `PATH=VALUE`, such as subject.role=admin"},
	{"text", "q", "`TEXT` as any part of the event; slow in a long time range"},
	{"violations", "violations", "only events with violations"},
}

const filterHelp = `Repeat a filter for any of several values. With "not." in front, it excludes: --not.outcome success.`

// filters has the values of the filters' flags, by the name of their parameters.
type filters map[string]*[]string

// addFilterFlags adds a flag for each filter, and hidden ones for their opposites.
// It leaves a flag alone that the command has already, as tail has --since with a meaning of its own.
func addFilterFlags(flags *pflag.FlagSet) filters {
	f := filters{}
	add := func(flag, param, usage string) {
		if flags.Lookup(flag) != nil {
			return
		}
		f[param] = flags.StringArray(flag, nil, usage)
		added := flags.Lookup(flag)
		added.Hidden = usage == ""
		if strings.HasSuffix(param, "violations") && !isNamed(param) {
			added.NoOptDefVal = "true"
			added.Value = switchValue{added.Value}
			added.DefValue = "false"
		}
	}
	for _, known := range filterFlags {
		add(known.flag, known.param, known.usage)
		add(search.NotPrefix+known.flag, search.NotPrefix+known.param, "")
	}
	// A flag such as --details.keyId cannot be known before the command line is.
	for _, arg := range os.Args {
		name, _, _ := strings.Cut(arg, "=")
		if name, isFlag := strings.CutPrefix(name, "--"); isFlag && isNamed(name) {
			add(name, name, "")
		}
	}
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(filterFlagOf(name))
	})
	return f
}

// switchValue is a flag that needs no value, and of whose values the last counts.
type switchValue struct{ pflag.Value }

func (switchValue) Type() string { return "bool" }

func (s switchValue) Set(value string) error {
	return s.Value.(pflag.SliceValue).Replace([]string{value})
}

// isNamed reports whether a parameter is one whose name the user chooses.
func isNamed(param string) bool {
	param = strings.TrimPrefix(param, search.NotPrefix)
	return strings.HasPrefix(param, search.DetailsPrefix) || strings.HasPrefix(param, search.FieldPrefix)
}

// filterFlagOf returns the flag that a spelling means. Any other name stays as it is.
func filterFlagOf(spelled string) string {
	name, not := spelled, ""
	for _, prefix := range []string{search.NotPrefix, "not-"} {
		if rest, ok := strings.CutPrefix(spelled, prefix); ok {
			name, not = rest, search.NotPrefix
		}
	}
	at := slices.IndexFunc(filterFlags, func(f filterFlag) bool { return name == f.flag || text.SameKey(name, f.param) })
	if at < 0 {
		return spelled
	}
	return not + filterFlags[at].flag
}

// params returns the filters as the API takes them.
func (f filters) params() (url.Values, error) {
	params := url.Values{}
	for param, values := range f {
		for _, value := range *values {
			name := ""
			if strings.HasSuffix(param, ".") {
				name, value, _ = strings.Cut(value, "=")
				if name == "" || value == "" {
					return nil, admin.Usagef("--%s: expected a name, = and a value", strings.TrimSuffix(param, "."))
				}
			}
			params.Add(param+name, value)
		}
	}
	return params, nil
}

func (f filters) parse() (search.Filter, error) {
	params, err := f.params()
	if err != nil {
		return search.Filter{}, err
	}
	return search.Parse(params, time.Now())
}
