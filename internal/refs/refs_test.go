package refs_test

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/refs"
	"github.com/entente-tx/entente/tx"
)

func from(doc string) refs.Lookup {
	return func(ref refs.Ref) (json.RawMessage, error) { return ref.In(json.RawMessage(doc)) }
}

var lookup = from(`{"n":12345678901234567890.10,"s":"a/b?c=d&e \"é\"","o":{"k":[1,{"z":null}]},"yes":true,
	"ref":"${input.n}","empty":"","dot":".","dots":"..","big":"` + strings.Repeat("x", 60_000) + `"}`)

var jsonCases = map[string]string{
	`"${input.n}"`:                           `12345678901234567890.10`,
	`"${ input.o }"`:                         `{"k":[1,{"z":null}]}`,
	`["${input.o.k[1].z}","${input.o.k.0}"]`: `[null,1]`,
	`"${steps.a.b.result.yes}"`:              `true`,
	`"${steps.fetch.results.result.o.k[0]}"`: `1`,
	`"${input.n} is ${input.yes}"`:           `"12345678901234567890.10 is true"`,
	`"<${input.s}>"`:                         `"<a/b?c=d\u0026e \"é\">"`,
	`{"${input.n}" : "\\","b":1e999}`:        `{"${input.n}" : "\\","b":1e999}`,
	`"$${input.n}"`:                          `"${input.n}"`,
	`"$${ ${input.yes} $ {"`:                 `"${ true $ {"`,
	`"${input.ref}"`:                         `"${input.n}"`,
	`"-${input.ref}"`:                        `"-\u0024{input.n}"`,
	`"\u0024{input.n}"`:                      `"\u0024{input.n}"`,
}

func TestJSON(t *testing.T) {
	for data, want := range jsonCases {
		got, err := refs.JSON(json.RawMessage(data), lookup)
		require.NoError(t, err, data)
		assert.Equal(t, want, string(got))
	}
}

func TestBadReferencesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"${input.n":            "no closing }",
		"${inputs.n}":          "is not a reference",
		"${steps.a.n}":         "is not a reference",
		"${steps..result}":     "is not a reference",
		"${steps.a.results}":   "is not a reference",
		"${}":                  "is not a reference",
		"${input..n}":          "empty key",
		"${input.none}":        `the input has no "none"`,
		"${input.o.k[2]}":      `the input has no "2"`,
		"${input.o.k.-1}":      `the input has no "-1"`,
		"${steps.a.result.no}": `the result of a has no "no"`,
		"x${input.o}":          "can't be part of a text",
		"x${input.o.k.1.z}":    "can't be part of a text",
	} {
		_, err := refs.JSON(json.RawMessage(`"`+text+`"`), lookup)
		assert.ErrorContains(t, err, want, text)
		_, err = refs.URL("http://h/"+text, lookup)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestGrowthIsBounded(t *testing.T) {
	_, err := refs.JSON(json.RawMessage(`"`+strings.Repeat("${input.big}", 5000)+`"`), lookup)
	assert.ErrorIs(t, err, tx.ErrLimit)
	_, err = refs.JSON(json.RawMessage(`[`+strings.Repeat(`"${input.big}",`, 4000)+`1]`), lookup)
	assert.ErrorIs(t, err, tx.ErrLimit)
	_, err = refs.URL("http://h/${input.big}", lookup)
	assert.ErrorContains(t, err, "send it as data")
}

func TestURL(t *testing.T) {
	for template, want := range map[string]string{
		"/${input.s}?q=${input.s}":        "/a%2Fb%3Fc=d&e%20%22%C3%A9%22?q=a%2Fb%3Fc%3Dd%26e+%22%C3%A9%22",
		"/x${input.empty}/v${input.dot}":  "/x/v.",
		"/?q=${input.empty}${input.dots}": "/?q=..",
		"/${input.ref}/$${input.n}":       "/$%7Binput.n%7D/${input.n}",
	} {
		got, err := refs.URL("http://h"+template, lookup)
		require.NoError(t, err, template)
		assert.Equal(t, "http://h"+want, got)
	}
	for _, path := range []string{"/${input.empty}", "/${input.dot}/x", "/${input.dots}?q", "/${input.dot}${input.dot}", "/%2e${input.dot}"} {
		_, err := refs.URL("http://h"+path, lookup)
		assert.ErrorContains(t, err, "another resource", path)
	}
}

// FuzzJSON: any JSON gives an error or JSON.
func FuzzJSON(f *testing.F) {
	for data := range jsonCases {
		f.Add(data)
	}
	f.Add(`"${input.\"}\\${input.n}\${"`)
	f.Add(`"\\$${input.n}${input\u002en}"`)
	f.Fuzz(func(t *testing.T, data string) {
		if !json.Valid([]byte(data)) {
			return
		}
		if got, err := refs.JSON(json.RawMessage(data), lookup); err == nil {
			require.True(t, json.Valid(got), "%s", got)
		}
	})
}

// FuzzTextStaysText: no value is expanded, whether it comes from tx.JSON or through a
// reference, and none can change where a URL leads.
func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"${input.n}", "$${input.n}", `\${x}`, `\\${`, "$", "../..", "a?b#c", "%2e%2e", "@evil", `"`, "\u2028"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) || len(text) > 500 {
			return
		}
		value := from(string(tx.JSON(map[string]string{"v": text})))
		filled, err := refs.JSON(json.RawMessage(`[`+string(tx.JSON(text))+`,"${input.v}","(${input.v})"]`), value)
		require.NoError(t, err)
		var got []string
		require.NoError(t, json.Unmarshal(filled, &got))
		require.Equal(t, []string{text, text, "(" + text + ")"}, got)

		raw, err := refs.URL("http://h/a/${input.v}/z?q=${input.v}&r=1", value)
		if text == "" || text == "." || text == ".." {
			require.Error(t, err)
			return
		}
		require.NoError(t, err)
		u, err := url.Parse(raw)
		require.NoError(t, err)
		require.Equal(t, "h/a/"+text+"/z", u.Host+u.Path)
		require.Equal(t, 3, strings.Count(u.EscapedPath(), "/"))
		require.Equal(t, url.Values{"q": {text}, "r": {"1"}}, u.Query())
	})
}
