package search

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
)

// param says how to read the values of a parameter.
type param struct {
	// choices returns the ways in which an event can fit one value.
	choices func(value string) ([]Choice, error)
	// isList says that no value has a comma, so commas may separate several.
	isList       bool
	readsPayload bool
}

var params = map[string]param{
	"action":      {choices: actionChoices, isList: true},
	"outcome":     {choices: outcomeChoices, isList: true},
	"user":        exactParam(SubjectID, otherUser),
	"subject":     exactParam(SubjectID),
	"sessionId":   exactParam(SessionID),
	"target":      exactParam(TargetID),
	"targetType":  exactParam(TargetType),
	"workspaceId": exactParam(Workspace),
	"requestId":   exactParam(RequestID),
	"traceId":     exactParam(TraceID),
	"service":     exactParam(Service),
	"replicaId":   exactParam(ReplicaID),
	"path":        exactParam(Path),
	"route":       exactParam(Route),
	"method":      {choices: exactParam(Method).choices, isList: true},
	"status":      {choices: statusChoices, isList: true},
	"ip":          {choices: addressChoices, isList: true},
	"header":      {choices: headerChoices, readsPayload: true},
	"pathPrefix":  plainParam(func(value string) Choice { return choiceOf(startingWith(Path, Clean(value))) }),
	"word":        plainParam(wordChoice),
	"q":           plainParam(textChoice),
	"violations":  {}, // see addViolations
}

func paramNamed(name string) (param, bool) {
	if below, ok := strings.CutPrefix(name, DetailsPrefix); ok && below != "" {
		return plainParam(func(value string) Choice { return choiceOf(exactly(detail, cleanName(below)+nameEnd+Clean(value))) }), true
	}
	if path, ok := strings.CutPrefix(name, FieldPrefix); ok && path != "" {
		p := plainParam(func(value string) Choice { return fieldChoice(path, value) })
		p.readsPayload = strings.HasPrefix(path, "payload.")
		return p, true
	}
	p, ok := params[name]
	return p, ok
}

// split returns the values one by one, without the empty ones.
func (p param) split(values []string) []string {
	if p.isList {
		values = strings.Split(strings.ReplaceAll(strings.Join(values, ","), " ", ""), ",")
	}
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return value == "" })
}

// plainParam takes any value.
func plainParam(choice func(value string) Choice) param {
	return param{choices: func(value string) ([]Choice, error) { return []Choice{choice(value)}, nil }}
}

// exactParam asks for its value as a term of any of the kinds.
func exactParam(kinds ...Kind) param {
	return param{choices: func(value string) (choices []Choice, _ error) {
		for _, kind := range kinds {
			choices = append(choices, choiceOf(exactly(kind, Clean(value))))
		}
		return choices, nil
	}}
}

func actionChoices(pattern string) (choices []Choice, err error) {
	for _, action := range append(event.AliasedActions(pattern), Clean(pattern)) {
		choices = append(choices, choiceOf(fitting(Action, action)))
	}
	return choices, event.CheckPattern(pattern)
}

func outcomeChoices(spelled string) ([]Choice, error) {
	outcome := event.Outcome(spelled)
	if outcome == "" {
		return nil, errors.New("expected success, failure or denied")
	}
	return []Choice{choiceOf(exactly(Outcome, outcome))}, nil
}

var statusText = regexp.MustCompile(`^[1-9](\d\d|xx)$`)

func statusChoices(status string) ([]Choice, error) {
	if !statusText.MatchString(status) {
		return nil, errors.New("expected a status such as 404, or a class such as 4xx")
	}
	return []Choice{choiceOf(fitting(Status, strings.Replace(status, "xx", "*", 1)))}, nil
}

func addressChoices(text string) ([]Choice, error) {
	l, err := addressLookup(text)
	return []Choice{choiceOf(l)}, err
}

func headerChoices(text string) ([]Choice, error) {
	at := strings.IndexAny(text+":", ":=")
	name := Clean(strings.ToLower(strings.TrimSpace(text[:at])))
	switch {
	case name == "":
		return nil, errors.New("expected NAME or NAME:VALUE")
	case at == len(text):
		return []Choice{choiceOf(startingWith(header, name+nameEnd))}, nil
	}
	return []Choice{choiceOf(exactly(header, name+nameEnd+Clean(strings.TrimSpace(text[at+1:]))))}, nil
}

// fieldChoice asks for a value anywhere in the event, by its dotted path. Such
// values are no terms, but their words are, and rule out most events.
func fieldChoice(path, value string) Choice {
	path, wanted := cleanName(path), Clean(value)
	c := Choice{test: func(r *Row) (found bool) {
		gjson.Parse(r.Whole).ForEach(func(key, v gjson.Result) bool {
			if strings.HasPrefix(path, key.Str) {
				eachNamed(v, key.Str, key.Str, func(name, value string) { found = found || name == path && value == wanted })
			}
			return !found
		})
		return found
	}}
	key, _, _ := strings.Cut(path, ".")
	// Words come from the event's own text, so they may differ from those of a value that Clean has changed.
	mayBeCleaned := len(wanted) > event.MaxTextBytes-utf8.UTFMax || strings.ContainsRune(wanted, utf8.RuneError)
	if hasWords(key) && !mayBeCleaned {
		c.Lookups = wordChoice(wanted).Lookups
	}
	return c
}

// addViolations is apart from the other parameters because its value can turn the condition round.
func (f *Filter) addViolations(not bool, values []string) error {
	if len(values) > 1 {
		return errRepeated
	}
	if len(values) == 0 || values[0] == "" {
		return nil
	}
	wanted, err := strconv.ParseBool(values[0])
	if err != nil {
		return errors.New("expected true or false")
	}
	f.Conditions = append(f.Conditions, Condition{Not: wanted == not, Any: []Choice{choiceOf(exactly(violations, "true"))}})
	return nil
}
