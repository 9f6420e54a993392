"""A switch that confirms only when a test says so."""

from waveplane.switching.switch import TableContents


class ScriptedSwitch:
    def __init__(self, fabric, node, table=()):
        self.fabric, self.node, self.table, self.changes = fabric, node, dict(table), 0
        fabric.connected(node, self, {})
        fabric.tables_read(node, self.contents())
        self.confirm()

    def contents(self):
        expected = self.fabric.expected(self.node)
        return TableContents(
            {k: v if v == expected.get(k) else None for k, v in self.table.items()}
        )

    def push(self, number, changes):
        self.last, self.changes = number, self.changes + len(changes)
        self.table = {key: v for key, v in {**self.table, **dict(changes)}.items() if v}

    def confirm(self):
        self.fabric.confirmed(self.node, self.last)
