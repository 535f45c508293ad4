blueprint:
  name: Send electricity prices to Loadstone
  description: >-
    Publishes today's and tomorrow's prices as the steering signal of a Loadstone board.
    Works with the built-in Nord Pool integration, and with the Nord Pool, ENTSO-E and
    Energi Data Service custom integrations. Needs the MQTT integration.


    The board adds the tax, VAT and markup of its own `[tariff]` to these prices. If your
    sensor already includes them, leave them out of the board's tariff, or they count twice.
  domain: automation
  homeassistant:
    min_version: 2024.12.0
  input:
    price_sensor:
      name: Price sensor
      description: >-
        Built-in Nord Pool: the "Current price" sensor of your area.
        ENTSO-E: the "Average electricity price" sensor, which holds the lists.
        Otherwise the sensor with the attribute `raw_today`.
      selector:
        entity:
          filter:
            domain: sensor
    board_id:
      name: Board id
      description: The `id` in the home's file.
      default: home
      selector:
        text:
    unit:
      name: Unit of the sensor's prices
      description: Needed only if the sensor has no unit of measurement.
      default: automatic
      selector:
        select:
          options: [automatic, kWh, MWh, ct/kWh]
    area:
      name: Nord Pool area
      description: Needed only if the built-in Nord Pool integration has several, such as SE3.
      default: ""
      selector:
        text:

mode: queued
max_exceeded: silent

triggers:
  - trigger: state
    entity_id: !input price_sensor
  - trigger: homeassistant
    event: start
  # Restores the signal after a broker has lost its retained messages.
  - trigger: time_pattern
    minutes: 7

variables:
  price_sensor: !input price_sensor
  board_id: !input board_id
  unit: !input unit
  area: !input area

conditions:
  - condition: template
    value_template: "{{ has_value(price_sensor) }}"

actions:
  - if:
      - condition: template
        value_template: >-
          {{ price_sensor in integration_entities('nordpool')
             and state_attr(price_sensor, 'raw_today') is none }}
    then:
      # Nord Pool's days are Central European, whatever the home's time zone.
      - action: nordpool.get_prices_for_date
        data:
          config_entry: "{{ config_entry_id(price_sensor) }}"
          date: "{{ (utcnow() + timedelta(hours=1)).date() }}"
        response_variable: today
      - action: nordpool.get_prices_for_date
        continue_on_error: true
        data:
          config_entry: "{{ config_entry_id(price_sensor) }}"
          date: "{{ (utcnow() + timedelta(hours=25)).date() }}"
        response_variable: tomorrow
      - if:
          - condition: template
            value_template: "{{ area | trim | upper not in today if area else today | count != 1 }}"
        then:
          - stop: Set "Nord Pool area" to one of the areas of the Nord Pool integration.
            error: true
      - variables:
          per_kwh: 0.001
      - &publish
        sequence:
          - variables:
              # One template does it all, because a sensor's datetimes do not survive in a variable.
              signal: |-
                {% if today is defined %}
                  {% set key = area | trim | upper or today | first %}
                  {% set days = [today[key], (tomorrow | default({})).get(key)] %}
                {% elif state_attr(price_sensor, 'raw_today') is not none %}
                  {% set days = [state_attr(price_sensor, 'raw_today'),
                                 state_attr(price_sensor, 'raw_tomorrow')] %}
                {% else %}
                  {% set days = [state_attr(price_sensor, 'prices_today'),
                                 state_attr(price_sensor, 'prices_tomorrow')] %}
                {% endif %}

                {# Rows as (start, length, price). Today and tomorrow may differ in length. #}
                {% set found = namespace(rows=[]) %}
                {% for day in days if day and day | count > 1 %}
                  {% set time = ['start', 'time', 'hour'] | select('in', day[0]) | first %}
                  {% set starts = day | map(attribute=time) | map('as_timestamp') | map('int') | list %}
                  {% set length = [starts[1] - starts[0], starts[-1] - starts[-2]] | min %}
                  {% for row in day if length in (900, 1800, 3600) %}
                    {% set price = row.get('value', row.get('price')) %}
                    {% if is_number(price) and starts[loop.index0] + length > as_timestamp(now()) %}
                      {% set found.rows = found.rows + [(starts[loop.index0], length, price | float)] %}
                    {% endif %}
                  {% endfor %}
                {% endfor %}

                {# Stop at a gap: closing it would shift every later price. #}
                {% if found.rows %}
                  {% set rows = found.rows | sort %}
                  {% set step = rows | map(attribute=1) | min %}
                  {% set out = namespace(next=rows[0][0], price=[]) %}
                  {% for start, length, price in rows %}
                    {% if start == out.next %}
                      {% set out.price = out.price + [(price * per_kwh) | round(5)] * (length // step) %}
                      {% set out.next = start + length %}
                    {% endif %}
                  {% endfor %}
                  {{ {'start': rows[0][0], 'step_s': step, 'price': out.price} }}
                {% else %}
                  {{ {} }}
                {% endif %}
          - if:
              - condition: template
                value_template: "{{ not signal }}"
            then:
              - stop: The sensor lists no prices for the present or later. Is it the right one?
                error: true
          - if:
              - condition: template
                value_template: "{{ signal.price | map('abs') | max > 20 }}"
            then:
              - stop: A price is beyond the 20 per kWh that a board accepts. Check the unit.
                error: true
          - action: mqtt.publish
            data:
              topic: "loadstone/{{ board_id | trim }}/signal"
              payload: "{{ signal | to_json }}"
              qos: 1
              retain: true
    else:
      - variables:
          per_kwh: |-
            {% set named = state_attr(price_sensor, 'unit_of_measurement') or '' %}
            {% set parts = (named if unit == 'automatic' else unit).lower().replace(' ', '').split('/') %}
            {% set cents = parts[0] in ('c', 'ct', 'cent', 'snt', 'öre', 'øre', 'p')
                           or state_attr(price_sensor, 'price_in_cents')
                           or state_attr(price_sensor, 'use_cent') %}
            {% set energy = {'kwh': 1, 'mwh': 0.001, 'wh': 1000}.get(parts[-1], 0) %}
            {{ '%.5f' | format(energy / 100 if cents else energy) }}
      - if:
          - condition: template
            value_template: "{{ per_kwh == 0 }}"
        then:
          - stop: The sensor names no unit per kWh or MWh. Set "Unit of the sensor's prices".
            error: true
      - *publish
