from django.db import migrations

import mobi_portal.records


class Migration(migrations.Migration):
    dependencies = [("studies", "0002_withdrawal_choices")]

    operations = [
        migrations.AddField(
            model_name="studyfile",
            name="set_aside",
            field=mobi_portal.records.DocumentField(null=True),
        ),
    ]
