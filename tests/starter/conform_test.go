package starter_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/entente-tx/entente/ententetest/conform"
	"github.com/entente-tx/entente/tests/puppet"
)

func TestThePythonParticipantConforms(t *testing.T) {
	t.Parallel()
	theatre := puppet.PythonTheatre(t)
	report := decoded[conform.Report](offline(t), 0, `conform --kind ba --data {"seats":2} --refused-data {"seats":9999}`,
		theatre+"/seats", "--probe", theatre+"/stock")
	assert.True(t, report.Probed)
	assert.Greater(t, len(report.Results), 10)
	assert.Empty(t, report.Findings())
}

func TestConformNamesTheRuleThatWasBroken(t *testing.T) {
	t.Parallel()
	sh := offline(t)
	assert.Regexp(t, `(?m)^FAIL +late-work +do is refused`, sh.run(4, "conform $URL/agreeable --kind saga --rounds 1").Stdout)
	sh.Answer("down/prepare", 503, "")
	sh.fails(1, "failed", "can't check", "conform $URL/down --kind at")
}
