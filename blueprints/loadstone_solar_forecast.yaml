blueprint:
  name: Send a solar forecast to Loadstone
  description: >-
    Publishes the expected production of the coming hours as the forecast of a Loadstone board.
    Works with Solcast, Open-Meteo Solar Forecast, and a Forecast.Solar integration that has the
    action `get_forecast`. Needs the MQTT integration.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    sensors:
      name: Forecast sensors
      description: >-
        The energy expected today and tomorrow, and the day after if there is one. Several roofs
        are added up.
      selector:
        entity:
          multiple: true
          filter:
            domain: sensor
    board_id:
      name: Board id
      description: The `id` in the home's file.
      default: home
      selector:
        text:

mode: queued
max_exceeded: silent

triggers:
  - trigger: state
    entity_id: !input sensors
  - trigger: homeassistant
    event: start
  - trigger: time_pattern
    minutes: 11

variables:
  sensors: !input sensors
  board_id: !input board_id
  midnight: "{{ as_timestamp(today_at()) | int }}"
  # Energies as (hours since midnight, Wh).
  rows: []

conditions:
  # Without one of the roofs, the sum would be wrong.
  - condition: template
    value_template: "{{ sensors | reject('has_value') | list == [] }}"

actions:
  - repeat:
      for_each: >-
        {{ sensors | select('in', integration_entities('forecast_solar'))
           | map('config_entry_id') | unique | list }}
      sequence:
        - action: forecast_solar.get_forecast
          data:
            config_entry: "{{ repeat.item }}"
          response_variable: reply
        - variables:
            rows: |-
              {% set found = namespace(rows=[]) %}
              {% for time, energy_wh in reply.wh_period.items() %}
                {% set found.rows = found.rows + [((as_timestamp(time) | int - midnight) // 3600, energy_wh)] %}
              {% endfor %}
              {# It lists daylight only. #}
              {% for hour in range(found.rows | map(attribute=0) | max | default(0)) %}
                {% set found.rows = found.rows + [(hour, 0)] %}
              {% endfor %}
              {{ rows + found.rows }}
  - variables:
      forecast: |-
        {% set found = namespace(rows=rows, solar_w=[]) %}
        {% for sensor in sensors %}
          {% for time, energy_wh in (state_attr(sensor, 'wh_period') or {}).items() %}
            {% set found.rows = found.rows + [((as_timestamp(time) | int - midnight) // 3600, energy_wh)] %}
          {% endfor %}
          {# Solcast gives kW for each half hour. #}
          {% for row in state_attr(sensor, 'detailedForecast') or [] if row.pv_estimate is number %}
            {% set hour = (as_timestamp(row.period_start) | int - midnight) // 3600 %}
            {% set found.rows = found.rows + [(hour, row.pv_estimate * 500)] %}
          {% endfor %}
        {% endfor %}

        {# Up to the first hour without a value: unknown is not dark. #}
        {% set present = (as_timestamp(now()) | int - midnight) // 3600 %}
        {% for ahead in range(51) %}
          {% set parts = found.rows | selectattr(0, 'eq', present + ahead) | map(attribute=1) | select('number') | list %}
          {% if parts and found.solar_w | count == ahead %}
            {% set found.solar_w = found.solar_w + [[parts | sum | round | int, 0] | max] %}
          {% endif %}
        {% endfor %}
        {{ {'start': midnight + present * 3600, 'step_s': 3600, 'solar_w': found.solar_w} }}
  - if: "{{ not forecast.solar_w }}"
    then:
      - stop: The sensors hold no forecast for the present hour. Is today's among them?
        error: true
  - action: mqtt.publish
    data:
      topic: "loadstone/{{ board_id | trim }}/forecast"
      payload: "{{ forecast | to_json }}"
      qos: 1
      retain: true
