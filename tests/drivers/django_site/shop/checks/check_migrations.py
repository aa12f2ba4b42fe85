from django.db import IntegrityError, connection, migrations, models
from django.db.migrations.state import ProjectState
from django.db.models.functions import Lower
from django.test import SimpleTestCase


def key(field=models.AutoField):
    return field(primary_key=True)


def add_rows(apps, _):
    owner = apps.get_model("zoo", "Owner").objects.create(name="Ann")
    apps.get_model("zoo", "Pet").objects.create(name="Rex", age="7", owner=owner)


HISTORY = [
    migrations.CreateModel("Owner", [("id", key()), ("name", models.CharField(max_length=10))]),
    migrations.CreateModel(
        "Pet",
        [
            ("id", key()),
            ("name", models.CharField(max_length=10)),
            ("age", models.CharField(max_length=3, null=True)),
            ("owner", models.ForeignKey("zoo.Owner", models.CASCADE)),
        ],
    ),
    migrations.RunPython(add_rows, migrations.RunPython.noop),
    migrations.AddField("Pet", "legs", models.PositiveSmallIntegerField(default=4)),
    migrations.AddField("Pet", "story", models.TextField(default="it's long")),
    migrations.AddField("Pet", "traits", models.JSONField(default=list)),
    migrations.AddField(
        "Pet", "fee", models.DecimalField(null=True, max_digits=5, decimal_places=1)
    ),
    migrations.AddField(
        "Pet", "vet", models.ForeignKey("zoo.Owner", models.CASCADE, "+", null=True)
    ),
    migrations.AddField("Pet", "friends", models.ManyToManyField("zoo.Pet")),
    migrations.AlterField("Pet", "age", models.IntegerField(default=0, db_comment="In years")),
    migrations.AlterField("Pet", "name", models.CharField(max_length=50, unique=True)),
    migrations.AlterField("Owner", "name", models.CharField(max_length=10, db_default="?")),
    migrations.AlterField("Owner", "id", key(models.BigAutoField)),
    migrations.RenameField("Pet", "owner", "keeper"),
    migrations.RenameField("Pet", "age", "years"),
    migrations.AlterUniqueTogether("Pet", {("keeper", "years")}),
    migrations.AddIndex("Pet", models.Index(fields=["-years", "legs"], name="by_age")),
    migrations.RenameIndex("Pet", new_name="oldest_first", old_name="by_age"),
    migrations.AddConstraint(
        "Pet", models.CheckConstraint(condition=models.Q(years__lt=200), name="mortal")
    ),
    migrations.RenameModel("Owner", "Person"),
    migrations.AlterModelTableComment("Pet", "All of them"),
    migrations.AlterField("Pet", "legs", models.IntegerField()),
    migrations.RemoveField("Pet", "fee"),
    migrations.RemoveField("Pet", "vet"),
]
months = models.GeneratedField(
    expression=models.F("years") * 12, output_field=models.IntegerField(), db_persist=True
)
HISTORY.append(migrations.AddField("Pet", "months", months))
if connection.vendor != "mysql":
    partial = models.UniqueConstraint(Lower("story"), condition=models.Q(legs=4), name="one_story")
    HISTORY.append(migrations.AddConstraint("Pet", partial))


class Migrations(SimpleTestCase):
    databases = ("default",)

    def test_a_history_runs_forwards_and_backwards(self):
        states = [ProjectState()]
        for operation in HISTORY:
            states.append(states[-1].clone())
            operation.state_forwards("zoo", states[-1])
            with connection.schema_editor() as editor:
                operation.database_forwards("zoo", editor, *states[-2:])

        pets = states[-1].apps.get_model("zoo", "Pet").objects
        assert pets.values_list("years", "legs", "story", "traits", "keeper__name").get() == (
            *(7, 4, "it's long", [], "Ann"),
        )
        self.assertRaises(IntegrityError, pets.update, years=200)
        if connection.vendor == "mysql":
            assert pets.get().months == 84
        else:
            twin = {"name": "twin", "legs": 4, "story": "IT'S LONG", "keeper": pets.get().keeper}
            self.assertRaisesRegex(IntegrityError, "one_story", pets.create, **twin)
        with connection.cursor() as cursor:
            constraints = connection.introspection.get_constraints(cursor, "zoo_pet")
        assert constraints["oldest_first"]["orders"] == ["DESC", "ASC"]
        assert constraints["mortal"]["columns"] == ["years"]
        assert {c["foreign_key"] for c in constraints.values()} == {None, ("zoo_person", "id")}

        for operation in reversed(HISTORY):
            with connection.schema_editor() as editor:
                operation.database_backwards("zoo", editor, states.pop(), states[-1])
        assert not [name for name in connection.introspection.table_names() if "zoo" in name]
